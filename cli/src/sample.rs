//! `venc sample`: a drawn clip, so that the encoder can be tried with nothing to download.

use std::f32::consts::TAU;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::thread;

use anyhow::Result;
use clap::Args;
use venc_encoder::{Component, Frame, Ratio, Sample, VideoFormat};

use crate::files::{InputFile, OutputFile};
use crate::video::Y4mWriter;

/// The clip's name, which also names what is made from it.
pub const FILE_NAME: &str = "sample.y4m";
const FORMAT: VideoFormat = VideoFormat::new(640, 360, 8, Ratio::new(25, 1));
const FRAMES: u32 = 75;

/// Y, Cb and Cr.
type Colour = [f32; 3];

const EXAMPLES: &str = "\
Examples:
  venc sample                            write sample.y4m
  venc sample -o - | venc - -o sample.mp4";

/// The arguments of `venc sample`.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// The y4m file to write, or - for standard output
    #[arg(short, long, value_name = "FILE", default_value = FILE_NAME)]
    output: PathBuf,
}

/// Writes the clip.
pub fn run(options: &Options) -> Result<ExitCode> {
    let output = OutputFile::binary(&options.output)?;
    write(&output)?;
    output.commit()?;
    Ok(ExitCode::SUCCESS)
}

/// The clip as an input, drawn as it is read.
pub fn open() -> Result<InputFile> {
    let (reader, writer) = io::pipe()?;
    // Writing fails only when the reader wants no more.
    thread::Builder::new().spawn(|| write(writer))?;
    Ok(InputFile { name: "the sample clip".into(), length: None, bytes: Box::new(reader) })
}

fn write(output: impl Write) -> Result<()> {
    let mut writer = Y4mWriter::new(output, &FORMAT)?;
    (0..FRAMES).try_for_each(|index| writer.write(&draw(index as f32)))
}

/// Ranges of hills that pass at different speeds, behind a bouncing ball.
fn draw(time: f32) -> Frame {
    let mut frame = Frame::new(FORMAT.width, FORMAT.height);
    for x in 0..FORMAT.width {
        let hills = [0.0, 1.0, 2.0].map(|nearness| Hill::at(x as f32, time, nearness));
        for y in 0..FORMAT.height {
            let height = y as f32;
            let sky = [150.0 + height * 0.3, 160.0 - height * 0.15, 108.0 + height * 0.1];
            let scenery = hills.iter().fold(sky, |behind, hill| hill.paint(behind, height));
            let colour = paint_ball(scenery, x as f32, height, time);
            for component in Component::ALL {
                let shift = component.subsampling();
                let position = (y >> shift) * (FORMAT.width >> shift) + (x >> shift);
                frame.samples_mut(component)[position] =
                    colour[component.index()].clamp(16.0, 235.0) as Sample;
            }
        }
    }
    frame
}

/// One column of one range of hills.
struct Hill {
    nearness: f32,
    along: f32,
    ridge: f32,
}

impl Hill {
    fn at(x: f32, time: f32, nearness: f32) -> Self {
        let along = x + time * (0.5 + 1.25 * nearness) + 300.0 * nearness;
        let outline = 30.0 * (along / 83.0).sin() + 12.0 * (along / 31.0).sin() + 3.0 * (along / 7.0).sin();
        Self { nearness, along, ridge: 140.0 + 65.0 * nearness + outline }
    }

    fn paint(&self, behind: Colour, y: f32) -> Colour {
        let depth = y - self.ridge;
        if depth <= 0.0 {
            return behind;
        }
        let furrows = (depth / 3.0 + 2.0 * (self.along / 19.0).sin()).sin() * (3.0 + 5.0 * self.nearness);
        blend(behind, [125.0 - 25.0 * self.nearness + furrows, 135.0 - 16.0 * self.nearness, 114.0], depth)
    }
}

fn paint_ball(behind: Colour, x: f32, y: f32, time: f32) -> Colour {
    const RADIUS: f32 = 36.0;
    let (dx, dy) = (x - 60.0 - 7.0 * time, y - 300.0 + 200.0 * (time / 9.0).sin().abs());
    if dx.abs().max(dy.abs()) >= RADIUS {
        return behind;
    }
    let stripe = 0.5 + 6.0 * (3.0 * dy.atan2(dx) - time * TAU / 12.0).sin();
    blend(behind, blend([225.0, 128.0, 128.0], [90.0, 100.0, 215.0], stripe), RADIUS - dx.hypot(dy))
}

fn blend(behind: Colour, front: Colour, coverage: f32) -> Colour {
    std::array::from_fn(|i| behind[i] + (front[i] - behind[i]) * coverage.clamp(0.0, 1.0))
}
