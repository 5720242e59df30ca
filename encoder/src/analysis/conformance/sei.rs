//! Where SEI messages go, and what they may repeat.

use std::collections::BTreeMap;

use venc_common::syntax::{BufferingPeriodSei, NalType, PictureTimingSei, SeiMessage};

use super::Rule;
use super::picture::Current;
use super::report::{Findings, require};

const BUFFERING_PERIOD: usize = BufferingPeriodSei::TYPE;
const PICTURE_TIMING: usize = PictureTimingSei::TYPE;
const FILLER: usize = 3;
const PICTURE_HASH: usize = 132;
const MASTERING_DISPLAY: usize = 137;
const CONTENT_LIGHT: usize = 144;

/// The payload types that have one value for a picture. All but the hash go in prefix NAL units.
const SINGLE_VALUED: [usize; 20] =
    [0, 1, 19, 45, 47, 129, 132, 137, 144, 145, 147, 148, 149, 150, 153, 154, 155, 156, 168, 204];
/// How often a picture may have one of those.
const MOST_COPIES: usize = 4;

/// The payloads of a picture's HRD messages.
#[derive(Default)]
pub(super) struct TimingPayloads {
    pub buffering_period: Option<Vec<u8>>,
    pub picture_timing: Option<Vec<u8>>,
}

/// The messages of the sequence's first picture that hold for all of it.
#[derive(Default)]
pub(super) struct Persistent(Vec<SeiMessage>);

impl Persistent {
    pub fn check(&mut self, current: &Current<'_>, found: &mut Findings) -> TimingPayloads {
        let mut timing = TimingPayloads::default();
        let mut copies = BTreeMap::new();
        for (header, rbsp) in current.payloads() {
            if !matches!(header.nal_type, NalType::PrefixSei | NalType::SuffixSei) {
                continue;
            }
            // The reader has parsed all but the units that are too long to keep.
            let messages = SeiMessage::parse_all(rbsp, header.nal_type).unwrap_or_default();
            check_company(&messages, current, found);
            for message in
                messages.into_iter().filter(|message| SINGLE_VALUED.contains(&message.payload_type()))
            {
                let kind = message.payload_type();
                let is_in_place = (kind == PICTURE_HASH) == (header.nal_type == NalType::SuffixSei);
                require!(
                    found,
                    Sei,
                    is_in_place,
                    "payload type {kind} cannot go in a {} NAL unit",
                    header.nal_type.name()
                );
                if is_in_place {
                    check_message(&message, &mut timing, current, found);
                }
                let (first, count) = copies.entry(kind).or_insert((message.clone(), 0));
                *count += 1;
                require!(
                    found,
                    Sei,
                    *first == message,
                    "the picture has two different messages of payload type {kind}"
                );
                require!(
                    found,
                    Sei,
                    *count <= MOST_COPIES,
                    "payload type {kind} comes more than {MOST_COPIES} times"
                );
            }
        }

        let light = [MASTERING_DISPLAY, CONTENT_LIGHT].into_iter().filter_map(|kind| copies.remove(&kind));
        let light: Vec<_> = light.map(|(message, _)| message).collect();
        if current.is_first {
            self.0 = light;
        } else if let Some(other) = light.iter().find(|message| !self.0.contains(message)) {
            let kind = other.payload_type();
            found.add(Rule::Sei, format!("payload type {kind} is not as in the sequence's first picture"));
        }
        timing
    }
}

/// Which messages may share a NAL unit.
fn check_company(messages: &[SeiMessage], current: &Current<'_>, found: &mut Findings) {
    let is_alone = |kind| {
        let count = messages.iter().filter(|message| message.payload_type() == kind).count();
        count == 0 || count == messages.len()
    };
    require!(found, Sei, is_alone(FILLER), "filler payload shares a NAL unit with other messages");
    let has_same_timing = current.sps.timing_hrd.as_ref().is_some_and(|hrd| hrd.same_pic_timing_in_all_ols);
    require!(
        found,
        Sei,
        !has_same_timing || is_alone(PICTURE_TIMING),
        "picture timing shares a NAL unit with other messages while general_same_pic_timing_in_all_ols_flag is 1"
    );
}

fn check_message(
    message: &SeiMessage,
    timing: &mut TimingPayloads,
    current: &Current<'_>,
    found: &mut Findings,
) {
    match message {
        SeiMessage::Other { payload_type: BUFFERING_PERIOD, payload } => {
            let is_in_order = timing.picture_timing.is_none() || timing.buffering_period.is_some();
            require!(
                found,
                Sei,
                is_in_order,
                "the buffering period comes after the picture timing that depends on it"
            );
            timing.buffering_period.get_or_insert_with(|| payload.clone());
        }
        SeiMessage::Other { payload_type: PICTURE_TIMING, payload } => {
            timing.picture_timing.get_or_insert_with(|| payload.clone());
        }
        SeiMessage::PictureHash(hash) => {
            let fits_format = (hash.components.len() > 1) == current.sps.has_chroma();
            require!(found, Sei, fits_format, "dph_sei_single_component_flag contradicts the chroma format");
        }
        _ => {}
    }
}
