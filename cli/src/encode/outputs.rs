//! The files that an encode writes.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use venc_encoder::{Frame, Output, VideoFormat};

use super::progress::Progress;
use super::rate::RateOptions;
use super::stats::{StatsWriter, Tally, Totals};
use crate::files::{Container, OutputFile, StreamWriter};
use crate::video::Y4mWriter;

/// The stream, and the reconstruction and statistics if they are wanted.
pub struct Outputs {
    stream: OutputFile,
    container: Container,
    recon: Option<OutputFile>,
    stats: Option<OutputFile>,
}

impl Outputs {
    pub fn create(
        stream: &Path,
        container: Container,
        recon: Option<&Path>,
        stats: Option<&Path>,
    ) -> Result<Self> {
        Ok(Self {
            stream: OutputFile::binary(stream)?,
            container,
            recon: recon.map(OutputFile::binary).transpose()?,
            stats: stats.map(OutputFile::text).transpose()?,
        })
    }

    pub fn stream_name(&self) -> &str {
        self.stream.name()
    }

    /// Writes each slice and packet as it comes.
    pub fn write(
        &self,
        outputs: impl IntoIterator<Item = Output>,
        format: VideoFormat,
        rate: &RateOptions,
        progress: &Progress,
    ) -> Result<Totals> {
        let mut stream = StreamWriter::new(&self.stream, self.container, rate.parameter_sets(), rate.tier);
        let mut recon = self.recon.as_ref().map(|file| Y4mWriter::new(file, &format)).transpose()?;
        let mut stats = self.stats.as_ref().map(|file| StatsWriter::new(file, &format)).transpose()?;
        let mut display_order = DisplayOrder::default();
        let mut tally = Tally::new(format.frame_rate, rate.slice_bytes.is_some());
        for output in outputs {
            if let Output::Slice(slice) = &output {
                stream.write_ahead(&slice.data)?;
            }
            let Output::Packet(packet) = output else { continue };
            stream.write(&packet.data)?;
            tally.add(&packet);
            progress.advance(&tally.totals());
            if let Some(stats) = &mut stats {
                stats.add(&packet)?;
            }
            if let (Some(recon), Some(frame)) = (&mut recon, packet.reconstruction) {
                display_order.waiting.insert(packet.frame_index, frame);
                display_order.try_for_each(|frame| recon.write(&frame))?;
            }
        }
        let mut totals = tally.totals();
        totals.level = stream.finish()?;
        if let Some(stats) = stats {
            stats.finish(&totals)?;
        }
        Ok(totals)
    }

    /// Keeps every file. The stream goes last, so that it is replaced only if all went well.
    pub fn commit(self) -> Result<()> {
        [self.stats, self.recon, Some(self.stream)].into_iter().flatten().try_for_each(OutputFile::commit)
    }

    /// Keeps what a failed run wrote without replacing earlier files, and says where it is.
    pub fn keep_partial(self) -> String {
        let files = [Some(self.stream), self.recon, self.stats].into_iter().flatten();
        files.map(OutputFile::keep_partial).collect::<Vec<_>>().join(", ")
    }
}

/// Holds frames until those before them have come, and yields the ones that are due.
#[derive(Default)]
struct DisplayOrder {
    waiting: BTreeMap<u64, Frame>,
    due: u64,
}

impl Iterator for DisplayOrder {
    type Item = Frame;

    fn next(&mut self) -> Option<Frame> {
        let frame = self.waiting.remove(&self.due)?;
        self.due += 1;
        Some(frame)
    }
}
