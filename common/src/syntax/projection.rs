//! The SEI messages of 360° video (H.274): equirectangular projection and region-wise packing.

use super::Result;
use super::coder::Coder;
use super::error::require;
use crate::geometry::Rect;

/// `equirectangular_projection()`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Equirectangular {
    /// Ends an earlier message; the other fields are ignored.
    pub cancel: bool,
    /// The message holds for later pictures too.
    pub persistence: bool,
    /// Extra columns at the picture's sides.
    pub guard_band: Option<SideGuardBands>,
}

/// The guard bands of an [`Equirectangular`] picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SideGuardBands {
    /// How their content relates to the picture's.
    pub guard_band_type: u8,
    /// In luma samples.
    pub left_width: u8,
    /// In luma samples.
    pub right_width: u8,
}

impl Equirectangular {
    pub(super) fn code(&mut self, c: &mut dyn Coder) -> Result {
        c.flag("erp_cancel_flag", &mut self.cancel)?;
        if self.cancel {
            return Ok(());
        }
        c.flag("erp_persistence_flag", &mut self.persistence)?;
        let guard_band = c.option("erp_guard_band_flag", &mut self.guard_band)?;
        c.u("erp_reserved_zero_2bits", 2, &mut 0)?;
        if let Some(bands) = guard_band {
            c.u_byte("erp_guard_band_type", 3, &mut bands.guard_band_type)?;
            c.u_byte("erp_left_guard_band_width", 8, &mut bands.left_width)?;
            c.u_byte("erp_right_guard_band_width", 8, &mut bands.right_width)?;
        }
        Ok(())
    }
}

/// `regionwise_packing()`: where the regions of a projected picture lie in the coded one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RegionWisePacking {
    /// Ends an earlier message; the other fields are ignored.
    pub cancel: bool,
    /// The message holds for later pictures too.
    pub persistence: bool,
    /// The regions apply to each view of a stereo pair.
    pub constituent_picture_matching: bool,
    /// The projected picture's width.
    pub proj_picture_width: usize,
    /// The projected picture's height.
    pub proj_picture_height: usize,
    /// The packed picture's width, a multiple of the cropped width.
    pub packed_picture_width: usize,
    /// The packed picture's height, a multiple of the cropped height.
    pub packed_picture_height: usize,
    /// From 1 to 255 regions.
    pub regions: Vec<PackedRegion>,
}

/// One region of a [`RegionWisePacking`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PackedRegion {
    /// Rotation and mirroring; 0 for none.
    pub transform_type: u8,
    /// Its place in the projected picture. It may wrap around the right edge.
    pub projected: Rect,
    /// Its place in the packed picture.
    pub packed: Rect,
    /// Extra samples around it in the packed picture.
    pub guard_band: Option<RegionGuardBands>,
}

/// The guard bands of a [`PackedRegion`]; arrays run left, right, top, bottom.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RegionGuardBands {
    /// Their thicknesses.
    pub sizes: [u8; 4],
    /// Inter prediction does not read them.
    pub not_used_for_pred: bool,
    /// How their content relates to the region's.
    pub types: [u8; 4],
}

impl RegionWisePacking {
    pub(super) fn code(&mut self, c: &mut dyn Coder) -> Result {
        c.flag("rwp_cancel_flag", &mut self.cancel)?;
        if self.cancel {
            return Ok(());
        }
        c.flag("rwp_persistence_flag", &mut self.persistence)?;
        c.flag("rwp_constituent_picture_matching_flag", &mut self.constituent_picture_matching)?;
        c.u("rwp_reserved_zero_5bits", 5, &mut 0)?;
        c.u_count("rwp_num_packed_regions", 8, &mut self.regions, 0)?;
        c.u_size("rwp_proj_picture_width", 32, &mut self.proj_picture_width, 0)?;
        c.u_size("rwp_proj_picture_height", 32, &mut self.proj_picture_height, 0)?;
        c.u_size("rwp_packed_picture_width", 16, &mut self.packed_picture_width, 0)?;
        c.u_size("rwp_packed_picture_height", 16, &mut self.packed_picture_height, 0)?;
        require(!self.regions.is_empty(), "the region-wise packing has no region")?;
        let (width, height) = (self.proj_picture_width, self.proj_picture_height);
        for region in &mut self.regions {
            region.code(c)?;
            let PackedRegion { projected, packed, .. } = *region;
            let fits = |start: usize, size: usize, total| size > 0 && start < total && size <= total - start;
            require(
                projected.x < width
                    && fits(0, projected.width, width)
                    && fits(projected.y, projected.height, height),
                "a region is empty or leaves the projected picture",
            )?;
            require(
                fits(packed.x, packed.width, self.packed_picture_width)
                    && fits(packed.y, packed.height, self.packed_picture_height),
                "a region is empty or leaves the packed picture",
            )?;
        }
        Ok(())
    }
}

impl PackedRegion {
    fn code(&mut self, c: &mut dyn Coder) -> Result {
        c.u("rwp_reserved_zero_4bits", 4, &mut 0)?;
        c.u_byte("rwp_transform_type", 3, &mut self.transform_type)?;
        let guard_band = c.option("rwp_guard_band_flag", &mut self.guard_band)?;
        for (picture, bits, rect) in [("proj", 32, &mut self.projected), ("packed", 16, &mut self.packed)] {
            let Rect { x, y, width, height } = rect;
            for (name, value) in [("width", width), ("height", height), ("top", y), ("left", x)] {
                c.u_size(format_args!("rwp_{picture}_region_{name}"), bits, value, 0)?;
            }
        }
        if let Some(bands) = guard_band {
            let sides = [("left", "width"), ("right", "width"), ("top", "height"), ("bottom", "height")];
            for ((side, extent), size) in sides.into_iter().zip(&mut bands.sizes) {
                c.u_byte(format_args!("rwp_{side}_guard_band_{extent}"), 8, size)?;
            }
            c.flag("rwp_guard_band_not_used_for_pred_flag", &mut bands.not_used_for_pred)?;
            bands.types.iter_mut().try_for_each(|kind| c.u_byte("rwp_guard_band_type", 3, kind))?;
            c.u("rwp_guard_band_reserved_zero_3bits", 3, &mut 0)?;
        }
        Ok(())
    }
}
