//! A configuration that has been checked, with its defaults filled in.

use std::ops::Range;

use venc_common::coding::{MAX_TRANSFORM, SplitLimits};
use venc_common::cpu::Cpu;
use venc_common::geometry::Rect;
use venc_common::syntax::level::TierLevel;

use super::tiling::coded_picture;
use super::{MergeRules, RateTarget, Sweep, Tiling, Wave, choose_level};
use crate::config::{
    APS_IDS, Config, ConfigError, ContentLight, Effort, MAX_LAYER, MasteringDisplay, Screen, Stereo, Tune,
    VideoFormat,
};

const MAX_THREADS: usize = 1024;

/// The order in which pictures are coded.
#[derive(Clone, Copy, Debug)]
pub enum Order {
    /// In display order, with or without GDR.
    LowDelay(Option<Wave>),
    /// In GOPs of hierarchical B pictures.
    Reordered,
}

/// The checked form of a [`Config`], which the rest of the encoder reads.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The frames that are sent.
    pub input: VideoFormat,
    /// The same at the size that the layout packs them to.
    pub format: VideoFormat,
    /// The coded picture: the frame, padded to whole 8x8 blocks.
    pub picture: Rect,
    pub bit_depth: u32,
    pub layout: Tiling,
    /// The stereo arrangement that the stream signals.
    pub stereo: Stereo,
    /// The stereo arrangement of the frames. It differs from `stereo` in a package's tiles, which leave the signalling
    /// to the package.
    pub eyes: Stereo,
    pub mastering_display: Option<MasteringDisplay>,
    pub content_light: Option<ContentLight>,
    pub qp: i32,
    pub rate: RateTarget,
    /// The level in the SPS. Without a VBV, the coded pictures may turn out to need a higher one.
    pub level: TierLevel,
    pub effort: Effort,
    /// The settings to switch to if the first frame is screen content. They may have smaller CTUs.
    pub for_screen: Option<Box<Settings>>,
    /// Unless this is `Off`, the SPS enables IBC, transform skip and BDPCM, since any later picture may need them.
    pub screen: Screen,
    pub tune: Tune,
    /// The ALF APS IDs that the stream may use; empty without ALF.
    pub alf_aps_ids: Range<u32>,
    pub order: Order,
    pub keyint: u64,
    pub closed_gop: bool,
    /// A limit below the usual 32 pictures, to save memory.
    pub longest_gop: Option<u64>,
    /// False in a chunk that follows another.
    pub opens_stream: bool,
    /// Only in a mergeable stream.
    pub merge_rules: Option<MergeRules>,
    pub threads: usize,
    pub cpu: Cpu,
    pub wpp: bool,
    pub picture_hash: bool,
    pub psnr: bool,
    pub reconstruction: bool,
    /// Whether vectors keep out of GDR's dirty area. False only in the test that shows why they must.
    pub constrains_motion: bool,
}

impl Settings {
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        check_ranges(config)?;
        let first = Self::for_content(config, config.screen == Screen::On)?;
        let may_switch = config.screen == Screen::Auto && !config.mergeable;
        let for_screen = may_switch.then(|| Self::for_content(config, true)).transpose()?;
        Ok(Self { for_screen: for_screen.map(Box::new), ..first })
    }

    fn for_content(config: &Config, is_screen: bool) -> Result<Self, ConfigError> {
        let layout = Tiling::new(config, is_screen)?;
        let format = VideoFormat { width: layout.size[0], height: layout.size[1], ..config.format };
        let merge_rules = MergeRules::new(config)?;
        let picture = coded_picture(format.width, format.height);
        let picture =
            if merge_rules.is_some() { MergeRules::whole_ctus(picture, layout.ctu_log2) } else { picture };
        let frames_in = |seconds: f64| (seconds * format.frame_rate.as_f64()).round().max(1.0) as u32;
        let wave = layout.wave(config.gdr_period.unwrap_or(frames_in(1.0)));
        let default_keyint =
            if config.gdr { u64::MAX } else { u64::from(frames_in(10.0)).next_multiple_of(32) };
        let effort = Effort::new(config.preset);
        let alf_sets = config.alf_sets.unwrap_or(if config.mergeable { 1 } else { APS_IDS });
        let settings = Self {
            input: config.format,
            format,
            picture,
            bit_depth: config.output_depth,
            layout,
            stereo: config.stereo,
            eyes: config.stereo,
            mastering_display: config.mastering_display,
            content_light: config.content_light,
            qp: if config.bit_rate.is_some() { Config::new(format).qp } else { config.qp },
            rate: RateTarget::new(config)?,
            level: TierLevel::UNLIMITED,
            effort,
            for_screen: None,
            // Streams to be merged must agree on their tools, so they get screen tools only on request.
            screen: if config.mergeable && !is_screen { Screen::Off } else { config.screen },
            tune: config.tune,
            alf_aps_ids: 0..if effort.alf.layers > 0 { alf_sets } else { 0 },
            order: if config.gdr || config.low_delay { Order::LowDelay(wave) } else { Order::Reordered },
            keyint: config.keyint.map_or(default_keyint, u64::from),
            closed_gop: config.closed_gop,
            longest_gop: None,
            opens_stream: true,
            merge_rules,
            threads: config
                .threads
                .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from)),
            cpu: config.cpu.unwrap_or_else(Cpu::detect),
            wpp: config.wpp,
            picture_hash: config.picture_hash,
            psnr: config.psnr,
            reconstruction: config.reconstruction,
            #[cfg(feature = "test-hooks")]
            constrains_motion: !config.unconstrained_motion,
            #[cfg(not(feature = "test-hooks"))]
            constrains_motion: true,
        };
        settings.rate.first_pass().map_or(Ok(()), |first| first.check(&settings.shape()))?;
        Ok(Self { level: choose_level(&settings)?, ..settings })
    }

    pub fn wave(&self) -> Option<Wave> {
        if let Order::LowDelay(wave) = self.order { wave } else { None }
    }

    /// Whether wrap-around motion compensation is on, for a panorama. It is off with GDR by columns, where it would
    /// read the dirty side from the clean one, and with side-by-side stereo, where it would read the other eye.
    pub fn wraps_around(&self) -> bool {
        let width = self.picture.width;
        self.layout.is_whole_panorama()
            && self.eyes != Stereo::LeftRight
            && self.merge_rules.is_none()
            && self.wave().is_none_or(|wave| wave.sweep() == Sweep::Rows)
            && width == self.format.width
            && width >= 2 << self.layout.ctu_log2
    }

    /// The most bits that the level's MinCR allows a picture. There is no limit without a VBV.
    pub fn most_picture_bits(&self, is_first: bool) -> f64 {
        let (tier, limits) = (self.level.tier, self.rate.vbv.and(self.level.limits()));
        limits.map_or(f64::INFINITY, |limits| match is_first {
            true => 8.0 * limits.max_first_picture_bytes(tier, self.picture.area() as u64) as f64,
            false => 8.0 * limits.max_picture_bytes(tier, self.format.frame_rate.as_f64()) as f64,
        })
    }

    /// The coded picture, cut into rectangles that each show one eye only.
    pub fn eye_areas(&self) -> Vec<Rect> {
        self.layout.eye_areas(self.eyes, [self.format.width, self.format.height], self.picture)
    }

    pub fn has_screen_tools(&self) -> bool {
        self.screen != Screen::Off
    }

    pub fn has_alf(&self) -> bool {
        !self.alf_aps_ids.is_empty()
    }

    /// The most active references in a list.
    pub fn references(&self) -> usize {
        match self.order {
            Order::LowDelay(_) => self.effort.low_delay_references,
            Order::Reordered => self.effort.reordered_references,
        }
    }

    /// The DPB size, not counting the picture being decoded.
    pub fn most_kept(&self) -> u32 {
        self.references() as u32 + u32::from(self.deepest_layer())
    }

    /// The highest temporal ID.
    pub fn deepest_layer(&self) -> u8 {
        match self.order {
            Order::Reordered => {
                self.merge_rules.map_or(MAX_LAYER, |merge_rules| merge_rules.group.ilog2() as u8)
            }
            Order::LowDelay(_) => 0,
        }
    }

    /// What the two passes of an encode must have in common, as the first one's file states it.
    pub fn shape(&self) -> String {
        let order = match self.order {
            Order::Reordered => "reordering",
            Order::LowDelay(None) => "low delay",
            Order::LowDelay(Some(_)) => "gradual refresh",
        };
        format!("{}x{} with {order}", self.format.width, self.format.height)
    }

    /// The limits of intra luma, intra chroma and inter trees.
    pub fn split_limits(&self) -> [SplitLimits; 3] {
        let [luma, chroma, inter] = self.effort.multi_depth;
        // Binary or ternary splits of a 64x64 intra block could rule out CCLM in it, so they start at 32.
        [
            SplitLimits { min_quad: if luma == 0 { 4 } else { 8 }, max_multi: 32, multi_depth: luma },
            SplitLimits { min_quad: 8, max_multi: 32, multi_depth: chroma },
            SplitLimits {
                min_quad: 8,
                max_multi: MAX_TRANSFORM.min(1 << self.layout.ctu_log2),
                multi_depth: inter,
            },
        ]
    }
}

fn check_ranges(config: &Config) -> Result<(), ConfigError> {
    config.format.check()?;
    let counts = [
        ("key-frame interval", config.keyint == Some(0)),
        ("refresh period", config.gdr_period == Some(0)),
        ("thread count", config.threads == Some(0)),
    ];
    if let Some((name, _)) = counts.into_iter().find(|&(_, is_zero)| is_zero) {
        return Err(ConfigError::Zero(name));
    }
    match *config {
        Config { qp, .. } if !(0..=63).contains(&qp) => Err(ConfigError::Qp(qp)),
        Config { output_depth, .. } if ![8, 10].contains(&output_depth) => {
            Err(ConfigError::BitDepth(output_depth))
        }
        Config { threads: Some(threads), .. } if threads > MAX_THREADS => {
            Err(ConfigError::TooManyThreads(threads))
        }
        Config { cpu: Some(wanted), .. } if !wanted.is_available() => {
            Err(ConfigError::Cpu { wanted, best: Cpu::detect() })
        }
        Config { alf_sets: Some(sets), .. } if sets > APS_IDS => {
            Err(ConfigError::Conflict("a picture has 8 sets of adaptive loop filters: use 0 to 8"))
        }
        Config { gdr: false, gdr_period: Some(_), .. } => Err(ConfigError::Conflict(
            "a refresh period means nothing without refresh: turn GDR on, or leave it out",
        )),
        Config { gdr: false, gdr_direction: Some(_), .. } => Err(ConfigError::Conflict(
            "a refresh direction means nothing without refresh: turn GDR on, or leave it out",
        )),
        _ => Ok(()),
    }
}
