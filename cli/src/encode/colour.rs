//! The arguments for the colour description: primaries, transfer, matrix and the like.

use clap::Args;
use venc_encoder::{
    ChromaSiting, Config, ContentLight, MasteringDisplay, Matrix, Primaries, Stereo, Transfer,
};

use crate::video::{InputOptions, Stated};

const HEADING: &str = "Colour (stated in the stream; no colour is converted)";

#[derive(Args)]
#[group(skip)]
pub struct ColourOptions {
    /// FFmpeg's name, such as bt709 or bt2020
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    color_primaries: Option<Primaries>,
    /// FFmpeg's name, such as bt709, smpte2084 (PQ) or arib-std-b67 (HLG)
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    transfer: Option<Transfer>,
    /// FFmpeg's name, such as bt709 or bt2020nc
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    matrix: Option<Matrix>,
    /// Limited or full range [default: the file's, or tv]
    #[arg(long, value_name = "tv|pc", value_parser = parse_full_range, help_heading = HEADING)]
    range: Option<bool>,
    /// left, center or topleft [default: the file's, or left]
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    chroma_location: Option<ChromaSiting>,
    /// The grading display, as G(x,y)B(x,y)R(x,y)WP(x,y)L(max,min) in steps of 0.00002 and 0.0001 cd/m²
    #[arg(long, value_name = "DISPLAY", help_heading = HEADING)]
    master_display: Option<MasteringDisplay>,
    /// The brightest sample and the brightest frame in cd/m², such as 1000,400
    #[arg(long, value_name = "CLL,FALL", help_heading = HEADING)]
    max_cll: Option<ContentLight>,
}

impl ColourOptions {
    /// How to read the input, so that what is done to its depth and chroma agrees with what the stream states.
    pub fn input_options(&self, video: &InputOptions, stereo: Option<Stereo>) -> InputOptions {
        let stated = Stated {
            full_range: self.range,
            chroma_siting: self.chroma_location,
            stereo: stereo.unwrap_or_default(),
        };
        InputOptions { stated, ..video.clone() }
    }

    pub fn configure(&self, config: &mut Config) {
        let format = &mut config.format;
        format.primaries = self.color_primaries.unwrap_or(format.primaries);
        format.transfer = self.transfer.unwrap_or(format.transfer);
        format.matrix = self.matrix.unwrap_or(format.matrix);
        format.full_range = self.range.unwrap_or(format.full_range);
        format.chroma_siting = self.chroma_location.unwrap_or(format.chroma_siting);
        (config.mastering_display, config.content_light) = (self.master_display, self.max_cll);
    }
}

fn parse_full_range(name: &str) -> Result<bool, &'static str> {
    match name {
        "tv" | "mpeg" | "limited" => Ok(false),
        "pc" | "jpeg" | "full" => Ok(true),
        _ => Err("use tv (or limited) or pc (or full)"),
    }
}
