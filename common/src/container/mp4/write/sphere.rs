//! The boxes of 360° and stereo video, from the stream's SEI messages.

use mp4_atom::{BufMut, Encode, Equi, Prhd, Proj, ProjKind, St3d, Sv3d, Svhd};

use super::full_box;
use crate::geometry::Rect;
use crate::syntax::{BitWriter, FramePacking, RegionWisePacking, Sphere};

impl Sphere {
    /// Appends the boxes to a sample entry of that name.
    pub(super) fn write(&self, out: &mut Vec<u8>, entry: &[u8; 4]) -> mp4_atom::Result<()> {
        if let (Some(_), Some(packing)) = (&self.projection, &self.packing) {
            // A packed picture gets no `sv3d` box, since a player would then show it as if it were the whole
            // panorama.
            return self.write_omaf(out, entry, packing);
        }
        self.stereo_mode().map(|stereo_mode| St3d { stereo_mode }).encode(out)?;
        let panorama = self.projection.map(|_| Sv3d {
            svhd: Some(Svhd { metadata_source: "venc".into() }),
            proj: Some(Proj {
                prhd: Some(Prhd::default()),
                kind: Some(ProjKind::Equi(Equi::default())),
                ..Proj::default()
            }),
            ..Sv3d::default()
        });
        panorama.encode(out)
    }

    fn stereo_mode(&self) -> Option<u8> {
        let stereo =
            self.stereo.filter(|stereo| stereo.content_interpretation_type != FramePacking::RIGHT_FIRST)?;
        match stereo.arrangement_type {
            FramePacking::SIDE_BY_SIDE => Some(St3d::LEFT_RIGHT),
            FramePacking::TOP_BOTTOM => Some(St3d::TOP_BOTTOM),
            _ => None,
        }
    }

    /// The restricted scheme of ISO/IEC 23090-2: projected video, equirectangular and packed.
    fn write_omaf(
        &self,
        out: &mut Vec<u8>,
        entry: &[u8; 4],
        packing: &RegionWisePacking,
    ) -> mp4_atom::Result<()> {
        out.encode_atom(b"rinf", |out| {
            out.encode_atom(b"frma", |out| entry.encode(out))?;
            full_box(out, b"schm", b"podv\0\0\0\0")?;
            full_box(out, b"csch", b"ercm\0\0\0\0")?;
            out.encode_atom(b"schi", |out| {
                if let Some(stereo) = self.stereo {
                    // Scheme 4 takes two bytes: the frame packing type, and quincunx sampling.
                    let indication = [stereo.arrangement_type, stereo.quincunx_sampling.into()];
                    full_box(
                        out,
                        b"stvi",
                        &[&[0, 0, 0, 0, 0, 0, 0, 4, 0, 0, 0, 2], &indication[..]].concat(),
                    )?;
                }
                out.encode_atom(b"povd", |out| {
                    full_box(out, b"prfr", &[0])?;
                    full_box(out, b"rwpk", &packing_struct(packing))
                })
            })
        })
    }
}

/// `RegionWisePackingStruct`.
fn packing_struct(packing: &RegionWisePacking) -> Vec<u8> {
    let mut bits = BitWriter::default();
    let mut put = |size: u32, values: &[usize]| values.iter().for_each(|&value| bits.put(value as u64, size));
    let sides = |rect: Rect| [rect.width, rect.height, rect.y, rect.x];
    put(8, &[usize::from(packing.constituent_picture_matching) << 7, packing.regions.len()]);
    put(32, &[packing.proj_picture_width, packing.proj_picture_height]);
    put(16, &[packing.packed_picture_width, packing.packed_picture_height]);
    for region in &packing.regions {
        put(4, &[region.guard_band.is_some().into(), 0]);
        put(32, &sides(region.projected));
        put(8, &[usize::from(region.transform_type) << 5]);
        put(16, &sides(region.packed));
        if let Some(bands) = region.guard_band {
            put(8, &bands.sizes.map(usize::from));
            put(1, &[bands.not_used_for_pred.into()]);
            put(3, &bands.types.map(usize::from));
            put(3, &[0]);
        }
    }
    bits.into_bytes()
}
