//! The loop filters, one CTU row at a time.

use venc_common::filter::{Band, DEBLOCK_REACH, Deblocker, Direction};
use venc_common::geometry::Rect;
use venc_common::picture::Component;

use super::PictureCoder;

impl PictureCoder {
    /// Puts a row of CTUs into the picture and deblocks it. The row above must be done.
    pub fn deblock_row(&self, y: usize) {
        let (stream, settings) = (&*self.stream, &self.stream.settings);
        let columns = 0..stream.partition().width_in_ctus;
        let row = stream.ctu_rect(0, y);
        let deblocker = Deblocker {
            kernels: &stream.deblock,
            control: &stream.sets.pps.deblocking,
            lists: &self.lists,
            chroma_qps: &stream.chroma_qps,
            virtual_boundaries: &self.virtual_boundaries(),
            bit_depth: settings.bit_depth,
        };
        let top = row.y.saturating_sub(DEBLOCK_REACH);
        let frame = self.alf.as_ref().map_or(&self.decoded.frame, |alf| &alf.deblocked);
        frame.edit(top..row.bottom(), |planes| {
            let mut band = Band { planes, top };
            for x in columns.clone() {
                let ctu = &self.analysed(x, y).ctu;
                for component in Component::ALL {
                    let place = Rect { y: ctu.rect.y - top, ..ctu.rect }.scaled_down(component.subsampling());
                    band.planes[component.index()]
                        .sub_mut(place)
                        .copy_from(ctu.samples.plane(component, ctu.rect));
                }
            }
            for (direction, dx, dy) in [(Direction::Vertical, 1, 0), (Direction::Horizontal, 0, 1)] {
                for x in columns.clone() {
                    let before = x.checked_sub(dx).zip(y.checked_sub(dy));
                    let before = before.filter(|&before| stream.filters_cross(before, (x, y)));
                    let before = before.map(|(x, y)| &self.analysed(x, y).ctu.coded);
                    deblocker.filter(&mut band, &self.analysed(x, y).ctu.coded, before, direction);
                }
            }
        });
        let is_last = row.bottom() == settings.picture.height;
        frame.publish(row.bottom() - if is_last { 0 } else { DEBLOCK_REACH });
    }

    /// The vertical and the horizontal lines that no filter crosses, in luma samples.
    pub(super) fn virtual_boundaries(&self) -> [Vec<usize>; 2] {
        self.stream.settings.layout.virtual_boundaries(self.plan.refresh)
    }
}
