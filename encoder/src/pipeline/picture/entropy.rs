//! The last tasks of a picture: CABAC coding of each segment, then building the packet.

use venc_common::cabac::{ArithmeticEncoder, Contexts};
use venc_common::geometry::Rect;
use venc_common::picture::{Component, Frame, Region};
use venc_common::syntax::PictureHash;

use super::PictureCoder;
use crate::pipeline::Packet;
use crate::pipeline::access_unit::{AccessUnit, Substream};
use crate::plan::{fill, filled};

/// Stands for the infinite PSNR of an exact plane.
const EXACT_PSNR: f64 = 100.0;

impl PictureCoder {
    pub fn write_segment(&self, segment: usize) {
        let mut encoder = ArithmeticEncoder::new(Contexts::new(self.tools.init_type(), self.qps.slice));
        let sao_used = self.sao_used();
        for (x, y) in self.sequence.segments[segment].points() {
            self.write_sao(&mut encoder, sao_used, x, y);
            self.write_alf(&mut encoder, x, y);
            self.analysed(x, y).ctu.coded.bins.play(&mut encoder);
        }
        let (bins, area) = (encoder.bins(), self.sequence.in_samples(self.sequence.segments[segment]).area());
        fill(&self.substreams[segment], Substream { data: encoder.finish(), bins, area });
    }

    pub fn finish(&self) -> Packet {
        let settings = &self.sequence.settings;
        let planes = self.decoded.frame.planes();
        let unit = AccessUnit {
            sets: &self.sequence.sets,
            plan: &self.plan,
            qp: self.qps.slice,
            sao: self.sao_used(),
            alf: self.alf_in_use().map(|decision| &decision.control),
            alf_aps: self.alf_aps(),
            recovery_count: self.plan.recovery_count(),
            virtual_boundaries: settings.layout.picture_boundaries(self.plan.refresh),
            substreams: self.substreams.iter().map(filled).collect(),
            hash: settings.picture_hash.then(|| PictureHash::md5(planes, settings.bit_depth)),
        };
        let shown = |component: Component| self.cropped(planes[component.index()], component);
        Packet {
            data: unit.write().expect("a checked configuration gives headers in range"),
            frame_index: self.plan.index,
            timestamp: 0,
            kind: self.plan.kind(),
            is_late: false,
            oversized_slices: 0,
            qp: self.qps.slice,
            psnr: Component::ALL.map(|component| self.psnr(shown(component), component)),
            reconstruction: settings.reconstruction.then(|| {
                let mut frame = Frame::new(settings.format.width, settings.format.height);
                Component::ALL
                    .into_iter()
                    .for_each(|component| frame.plane_mut(component).copy_from(shown(component)));
                frame
            }),
        }
    }

    fn cropped<'a>(&self, plane: Region<'a>, component: Component) -> Region<'a> {
        let format = &self.sequence.settings.format;
        plane.sub(Rect::new(0, 0, format.width, format.height).scaled_down(component.subsampling()))
    }

    fn psnr(&self, decoded: Region<'_>, component: Component) -> f64 {
        let source = self.cropped(self.source.original().plane(component), component);
        let error =
            self.sequence.distortion.sse(source, decoded) as f64 / (source.width() * source.height()) as f64;
        let peak = f64::from((1u32 << self.sequence.settings.bit_depth) - 1);
        (10.0 * (peak * peak / error).log10()).min(EXACT_PSNR)
    }
}
