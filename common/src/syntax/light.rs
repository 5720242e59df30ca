//! The SEI messages that describe high-dynamic-range video (H.274).

use super::Result;
use super::coder::Coder;

/// `mastering_display_colour_volume()`. Chromaticities are x and y in steps of 0.00002.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MasteringDisplay {
    /// Green, blue and red.
    pub display_primaries: [[u32; 2]; 3],
    /// The white point.
    pub white_point: [u32; 2],
    /// In steps of 0.0001 cd/m².
    pub max_display_mastering_luminance: u32,
    /// In the same steps.
    pub min_display_mastering_luminance: u32,
}

impl MasteringDisplay {
    pub(super) fn code(&mut self, c: &mut dyn Coder) -> Result {
        for [x, y] in &mut self.display_primaries {
            c.u("mdcv_display_primaries_x", 16, x)?;
            c.u("mdcv_display_primaries_y", 16, y)?;
        }
        c.u("mdcv_white_point_x", 16, &mut self.white_point[0])?;
        c.u("mdcv_white_point_y", 16, &mut self.white_point[1])?;
        c.u("mdcv_max_display_mastering_luminance", 32, &mut self.max_display_mastering_luminance)?;
        c.u("mdcv_min_display_mastering_luminance", 32, &mut self.min_display_mastering_luminance)
    }
}

/// `content_light_level_info()`, in cd/m². Zero is unknown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ContentLight {
    /// Of the brightest sample.
    pub max_content_light_level: u32,
    /// Of the picture that is brightest on average.
    pub max_pic_average_light_level: u32,
}

impl ContentLight {
    pub(super) fn code(&mut self, c: &mut dyn Coder) -> Result {
        c.u("clli_max_content_light_level", 16, &mut self.max_content_light_level)?;
        c.u("clli_max_pic_average_light_level", 16, &mut self.max_pic_average_light_level)
    }
}
