//! A frame as the encoder works on it: at the coded depth and size. It is converted, scaled, padded and tested for
//! screen content in bands of rows, which run in parallel.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use venc_common::geometry::Rect;
use venc_common::picture::{Component, Frame, FramePool, RegionMut, SharedFrame};

use crate::config::{Screen, VideoFormat};
use crate::pipeline::convert::{DepthConverter, RawFrame};
use crate::pipeline::scheduler::{Job, JobResult, Scheduler};
use crate::plan::lookahead::{BAND, MotionHints, band};
use crate::plan::{fill, filled};
use crate::sequence::{ScreenTest, Sequence, Settings, screen_settings};

/// The rows that are scaled at once. Each band computes its filter taps anew, so they are taller than the others.
const SCALED_BAND: usize = 2 * BAND;

/// A frame that has been sent.
pub enum Input {
    Frame(Frame),
    Raw(RawFrame),
}

impl Input {
    pub fn size(&self) -> (usize, usize) {
        match self {
            Self::Frame(frame) => (frame.width(), frame.height()),
            Self::Raw(raw) => raw.size(),
        }
    }

    /// The settings for screens, if this is the stream's first frame and shows one.
    pub fn screen_settings<'a>(&self, settings: &'a Settings) -> Option<&'a Settings> {
        let raw = match self {
            Self::Frame(frame) => return screen_settings(frame, settings),
            Self::Raw(raw) => raw,
        };
        let (VideoFormat { width, height, bit_depth, .. }, for_screen) =
            (settings.input, settings.for_screen.as_deref()?);
        let (test, unchanged) =
            (ScreenTest::new(width, height, bit_depth), DepthConverter::new(bit_depth, bit_depth, false));
        let mut rows = Frame::new(width, ScreenTest::ROWS);
        let drawn = test.tops().map(|top| {
            raw.convert_rows(Component::Y, top, &unchanged, rows.plane_mut(Component::Y));
            test.drawn_blocks(rows.plane(Component::Y))
        });
        test.passes(drawn.sum()).then_some(for_screen)
    }
}

/// A frame that goes back to the pool that it came from, if it has one.
struct Pooled(Option<Frame>, Option<FramePool>);

impl Pooled {
    fn frame(&self) -> &Frame {
        self.0.as_ref().expect("it is taken only when dropped")
    }
}

impl Drop for Pooled {
    fn drop(&mut self) {
        self.1.iter().zip(self.0.take()).for_each(|(pool, frame)| pool.give_back(frame));
    }
}

#[derive(Default)]
pub struct SourcePicture {
    frame: OnceLock<Pooled>,
    filtered: OnceLock<Pooled>,
    is_screen: OnceLock<bool>,
    /// The look-ahead's vectors. They are set before the picture is started, and only with reordering.
    pub hints: OnceLock<MotionHints>,
}

/// Where the bands of a picture get their samples.
enum Origin {
    /// They are there already, at the input's depth.
    InPlace,
    Input(Input),
    /// A frame at the coded depth, whose regions the layout moves and scales.
    Unpacked(JobResult<Frame>),
}

/// A picture while its bands are filled.
struct Loader {
    sequence: Arc<Sequence>,
    depth: DepthConverter,
    origin: Origin,
    target: SharedFrame,
}

impl Loader {
    /// Works in the input's own memory if that is a frame of the size of `picture`.
    fn new(
        sequence: &Arc<Sequence>,
        origin: Origin,
        picture: Rect,
        blank: impl FnOnce() -> SharedFrame,
    ) -> Self {
        let Settings { input, bit_depth, .. } = sequence.settings;
        let (origin, target) = match origin {
            Origin::Input(Input::Frame(frame))
                if (frame.width(), frame.height()) == (picture.width, picture.height) =>
            {
                (Origin::InPlace, frame.into())
            }
            origin => (origin, blank()),
        };
        let depth = DepthConverter::new(input.bit_depth, bit_depth, input.full_range);
        Self { sequence: Arc::clone(sequence), depth, origin, target }
    }

    /// Fills `planes` with the rows from `top` on, at the coded depth. Samples beyond the input's depth are clamped.
    fn fill(&self, top: usize, planes: [RegionMut<'_>; 3]) {
        let settings = &self.sequence.settings;
        let packed = match &self.origin {
            Origin::Unpacked(frame) => {
                let format = VideoFormat { bit_depth: settings.bit_depth, ..settings.input };
                settings.layout.pack(
                    frame.get(),
                    top..top + planes[0].height(),
                    &format,
                    settings.eyes,
                    settings.cpu,
                )
            }
            _ => None,
        };
        for (component, mut plane) in Component::ALL.into_iter().zip(planes) {
            let top = top >> component.subsampling();
            match (&packed, &self.origin) {
                (Some(packed), _) => plane.copy_from(packed.plane(component)),
                (_, Origin::Input(Input::Raw(raw))) => raw.convert_rows(component, top, &self.depth, plane),
                (_, origin) => {
                    for (y, row) in (top..).zip(plane.rows_mut()) {
                        if let Origin::Input(Input::Frame(frame)) = origin {
                            row.copy_from_slice(frame.plane(component).row(y));
                        }
                        self.depth.convert(component, row);
                    }
                }
            }
        }
    }

    /// Fills and pads some rows of the coded picture, and counts their blocks that look like text.
    fn load(&self, rows: Range<usize>) -> usize {
        let settings = &self.sequence.settings;
        let VideoFormat { width, height, .. } = settings.format;
        let shown = Rect::new(0, 0, width, height.min(rows.end) - rows.start);
        self.target.edit(Rect::new(0, rows.start, settings.picture.width, rows.len()), |mut planes| {
            let [luma, cb, cr] = &mut planes;
            let chroma = shown.scaled_down(1);
            self.fill(rows.start, [luma.sub_mut(shown), cb.sub_mut(chroma), cr.sub_mut(chroma)]);
            [(luma, shown), (cb, chroma), (cr, chroma)]
                .into_iter()
                .for_each(|(plane, shown)| pad(plane, shown));
            let test = screen_test(settings);
            let tops = test.tops().filter(|top| settings.screen == Screen::Auto && rows.contains(top));
            let blocks =
                |top| planes[0].as_region().sub(Rect::new(0, top - rows.start, width, ScreenTest::ROWS));
            tops.map(|top| test.drawn_blocks(blocks(top))).sum()
        })
    }
}

fn screen_test(settings: &Settings) -> ScreenTest {
    ScreenTest::new(settings.format.width, settings.format.height, settings.bit_depth)
}

/// Repeats the last column and row of the part that is `shown`, which costs fewest bits.
fn pad(plane: &mut RegionMut<'_>, shown: Rect) {
    let mut rows = plane.rows_mut();
    let pad_right = |_, row| {
        let row: &mut [_] = row;
        let last = row[shown.width - 1];
        row[shown.width..].fill(last);
        Some(row)
    };
    let last =
        rows.by_ref().take(shown.height).fold(None, pad_right).expect("each band has a row of the frame");
    rows.for_each(|row| row.copy_from_slice(last));
}

impl SourcePicture {
    /// Starts the job that fills the picture from a frame that was sent.
    pub fn load(
        self: &Arc<Self>,
        input: Input,
        sequence: &Arc<Sequence>,
        priority: u64,
        scheduler: &Scheduler,
    ) -> Job {
        let (settings, mut origin) = (&sequence.settings, Origin::Input(input));
        let (mut after, mut rows) = (Vec::new(), BAND);
        if settings.layout.packing.is_some() {
            let whole = Rect::new(0, 0, settings.input.width, settings.input.height);
            let loader =
                Loader::new(sequence, origin, whole, || Frame::new(whole.width, whole.height).into());
            let convert = move |loader: &Loader, index| {
                let rows = band(index, whole.height);
                let rect = Rect { y: rows.start, height: rows.len(), ..whole };
                loader.target.edit(rect, |planes| loader.fill(rect.y, planes));
            };
            let parts = (loader, whole.height.div_ceil(BAND));
            let unpacked = scheduler.add_parts("load", priority, Vec::new(), parts, convert, |loader, _| {
                loader.target.into_frame()
            });
            (after, rows, origin) = (vec![unpacked.job.clone()], SCALED_BAND, Origin::Unpacked(unpacked));
        }
        let loader = Loader::new(sequence, origin, settings.picture, || sequence.frames.frame());
        let (source, count, bottom) =
            (Arc::clone(self), settings.format.height.div_ceil(rows), settings.picture.height);
        // The last band takes all the padding below the frame, since that repeats its last row.
        let load = move |loader: &Loader, index: usize| {
            loader.load(index * rows..if index + 1 < count { (index + 1) * rows } else { bottom })
        };
        let keep = move |Loader { sequence, origin, target, .. }, drawn: Vec<usize>| {
            let is_screen = match sequence.settings.screen {
                Screen::Auto => screen_test(&sequence.settings).passes(drawn.iter().sum()),
                screen => screen == Screen::On,
            };
            fill(&source.is_screen, is_screen);
            let pool = (!matches!(origin, Origin::InPlace)).then(|| sequence.frames.clone());
            fill(&source.frame, Pooled(Some(target.into_frame()), pool));
        };
        scheduler.add_parts("load", priority, after, (loader, count), load, keep).job
    }

    /// Whether it is screen content, for which IBC, transform skip and BDPCM are worth trying.
    pub fn is_screen(&self) -> bool {
        *filled(&self.is_screen)
    }

    /// Stores the result of MCTF, which is from `pool`, before the picture is analysed.
    pub fn set_filtered(&self, frame: SharedFrame, pool: FramePool) {
        fill(&self.filtered, Pooled(Some(frame.into_frame()), Some(pool)));
    }

    /// The frame to code: after MCTF, if that ran.
    pub fn frame(&self) -> &Frame {
        self.filtered.get().map_or_else(|| self.original(), Pooled::frame)
    }

    /// The frame before MCTF.
    pub fn original(&self) -> &Frame {
        filled(&self.frame).frame()
    }
}
