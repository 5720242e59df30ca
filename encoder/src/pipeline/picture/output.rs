//! What a picture hands back: its slices as they are written, and then its packet with the PSNR and the reconstruction.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use crossbeam_channel::Sender;
use venc_common::geometry::Rect;
use venc_common::picture::{Component, Frame};
use venc_common::syntax::{PictureHash, PlaneMd5};

use super::PictureCoder;
use crate::pipeline::Packet;
use crate::pipeline::access_unit::{AccessUnit, Headers};
use crate::pipeline::scheduler::lock;
use crate::pipeline::trace::{self, Mark};
use crate::sequence::Settings;

/// Stands for the infinite PSNR of an exact plane.
const EXACT_PSNR: f64 = 100.0;
const IN_RANGE: &str = "a checked configuration gives headers in range";

pub enum Written {
    /// The next slice with the NAL units that go with it, and whether it is the last. Never under rate control, which
    /// may still reject the picture.
    Slice(Vec<u8>, bool),
    Packet(Packet),
}

/// What is gathered for the packet while the picture is coded.
pub(super) struct PictureOutput {
    sender: Sender<(Written, Mark)>,
    unit: Mutex<Option<AccessUnit>>,
    squared_errors: [AtomicU64; 3],
    hashes: [Mutex<PlaneMd5>; 3],
    reconstruction: Mutex<Option<Frame>>,
}

impl PictureOutput {
    pub(super) fn new(settings: &Settings, sender: Sender<(Written, Mark)>) -> Self {
        Self {
            sender,
            unit: Mutex::default(),
            squared_errors: Default::default(),
            hashes: std::array::from_fn(|_| PlaneMd5::new(settings.bit_depth).into()),
            reconstruction: Mutex::default(),
        }
    }

    fn send(&self, written: Written) {
        // Nobody is waiting if the encoder has been dropped.
        let _ = self.sender.send((written, trace::mark()));
    }
}

impl PictureCoder {
    /// The luma samples that a decoder puts out.
    fn shown(&self) -> Rect {
        let format = &self.sequence.settings.format;
        Rect::new(0, 0, format.width, format.height)
    }

    /// Lets later pictures read a part of the decoded picture, and measures its error while it is in the cache.
    pub(super) fn publish(&self, rect: Rect) {
        self.decoded.frame.publish(rect);
        let rect = rect.intersection(self.shown());
        if self.sequence.settings.psnr && rect.area() > 0 {
            for (component, decoded) in Component::ALL.into_iter().zip(self.decoded.frame.part(rect)) {
                let source = self.source.original().plane(component).sub(decoded.rect());
                let error = self.sequence.distortion.sse(source, decoded.region());
                self.output.squared_errors[component.index()].fetch_add(error, Ordering::Relaxed);
            }
        }
    }

    fn row(&self, y: usize) -> Rect {
        self.sequence.in_samples(Rect { y, height: 1, ..self.sequence.all_ctus() })
    }

    /// Adds the next CTU row, which must be final, to a plane's hash.
    pub fn hash_row(&self, component: Component, y: usize) {
        let rows = self.decoded.frame.part(self.row(y))[component.index()].region();
        lock(&self.output.hashes[component.index()]).add(rows);
    }

    /// Copies a CTU row, which must be final, to the frame for the packet.
    pub fn copy_row(&self, y: usize) {
        let (shown, mut frame) = (self.shown(), lock(&self.output.reconstruction));
        let frame = frame.get_or_insert_with(|| Frame::new(shown.width, shown.height));
        let planes = self.decoded.frame.part(self.row(y).intersection(shown));
        for (component, rows) in Component::ALL.into_iter().zip(planes) {
            frame.plane_mut(component).into_sub(rows.rect()).copy_from(rows.region());
        }
    }

    /// Adds the next slice to the access unit. Its substreams must be written, and for the last one the hashes too.
    pub fn send_slice(&self, slice: usize) {
        let (settings, output) = (&self.sequence.settings, &self.output);
        let headers = Headers { sets: &self.sequence.sets, plan: &self.plan, qp: self.qps.slice };
        let mut unit = lock(&output.unit);
        let sent = unit.as_ref().map_or(0, |unit| unit.data.len());
        let unit = unit.get_or_insert_with(|| {
            let boundaries = settings.layout.picture_boundaries(self.plan.refresh);
            AccessUnit::new(headers, &self.alf_aps(), boundaries).expect(IN_RANGE)
        });
        let (substreams, filters) = self.take_slice(slice);
        unit.add_slice(headers, slice, filters, &substreams).expect(IN_RANGE);
        let is_last = slice + 1 == self.sequence.partition().slices.len();
        if is_last && settings.picture_hash {
            let hash = PictureHash::md5(output.hashes.each_ref().map(|hash| lock(hash).digest()));
            unit.add_hash(headers, hash).expect(IN_RANGE);
        }
        if self.ctu_control.is_none() {
            output.send(Written::Slice(unit.data[sent..].to_vec(), is_last));
        }
    }

    /// The last step, after all slices and all samples.
    pub fn send_packet(&self) {
        self.output.send(Written::Packet(Packet {
            data: lock(&self.output.unit).take().expect("a picture has a slice").data,
            frame_index: self.plan.index,
            timestamp: 0,
            kind: self.plan.kind(),
            is_late: false,
            oversized_slices: 0,
            qp: self.qps.slice,
            psnr: Component::ALL
                .map(|component| if self.sequence.settings.psnr { self.psnr(component) } else { 0.0 }),
            reconstruction: lock(&self.output.reconstruction).take(),
        }));
    }

    fn psnr(&self, component: Component) -> f64 {
        let samples = self.shown().scaled_down(component.subsampling()).area();
        let error =
            self.output.squared_errors[component.index()].load(Ordering::Relaxed) as f64 / samples as f64;
        let peak = f64::from((1u32 << self.sequence.settings.bit_depth) - 1);
        (10.0 * (peak * peak / error).log10()).min(EXACT_PSNR)
    }
}
