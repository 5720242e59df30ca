//! The arguments of rate control (bit rate, VBV and passes), and the warnings when they cannot be met.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use venc_encoder::level::{LevelName, Tier};
use venc_encoder::mp4::ParameterSets;
use venc_encoder::{Config, FirstPass, Pass};

use super::options::within;
use super::stats::Totals;
use crate::files::{InputFile, LevelOutcome, is_standard};
use crate::message;

const HEADING: &str = "Rate control";
/// A miss of the rate by less than this share is not worth a word.
const NOTABLE_MISS: f64 = 0.03;
/// With more than this share of the bytes at an end of the QP's range, that end is to blame for a miss.
const NOTABLE_SHARE: f64 = 0.1;

#[derive(Args)]
#[group(skip)]
pub struct RateOptions {
    /// The mean rate to aim at in bits a second, such as 2500k or 2.5M
    #[arg(long, value_name = "RATE", value_parser = parse_bits, conflicts_with = "qp", help_heading = HEADING)]
    bitrate: Option<u64>,
    /// The rate that fills a decoder's buffer, which the stream never empties; also with --qp
    #[arg(long, value_name = "RATE", value_parser = parse_bits, help_heading = HEADING)]
    maxrate: Option<u64>,
    /// That buffer in bits, such as 300k [default: a second at --maxrate]
    #[arg(long, value_name = "BITS", value_parser = parse_bits, help_heading = HEADING)]
    bufsize: Option<u64>,
    /// Keep to this level, such as 4.1, in size, rate and buffer; also with --qp [default: the lowest that holds]
    #[arg(long, value_name = "N", help_heading = HEADING)]
    level: Option<LevelName>,
    /// Keep to this tier; High allows more bits, from level 4 on [default: main, or high where the rate needs it]
    #[arg(long, value_name = "main|high", help_heading = HEADING)]
    pub tier: Option<Tier>,
    /// Run twice for an even quality: pass 1 studies the video, and pass 2 meets --bitrate
    #[arg(long, value_name = "1|2", value_parser = within(1..=2u8), requires = "bitrate", help_heading = HEADING)]
    pass: Option<u8>,
    /// Where pass 1 leaves its statistics for pass 2 [default: INPUT with .pass; for a pipe, venc.pass]
    #[arg(long, value_name = "FILE", requires = "pass", help_heading = HEADING)]
    pass_file: Option<PathBuf>,
    /// Cut slices so that each fits a packet of N bytes, down to one CTU row of one tile
    #[arg(long, value_name = "N", value_parser = within(64..=1usize << 30), help_heading = HEADING)]
    pub slice_bytes: Option<usize>,
}

impl RateOptions {
    /// The statistics file, if this is that `pass` over `input`.
    pub fn pass_file(&self, pass: u8, input: Option<&Path>) -> Option<PathBuf> {
        let named = input.filter(|input| !is_standard(input) && input.is_file()).unwrap_or(Path::new("venc"));
        (self.pass == Some(pass))
            .then(|| self.pass_file.clone().unwrap_or_else(|| named.with_extension("pass")))
    }

    /// The pass that this is, with the first one's statistics from `file` if it is the second.
    pub fn pass(&self, file: Option<&Path>) -> Result<Pass> {
        let Some(path) = file else { return Ok(if self.pass.is_some() { Pass::First } else { Pass::Only }) };
        let mut file = InputFile::open(path).context("--pass 2 needs the statistics of --pass 1")?;
        Ok(Pass::Second(FirstPass::from_bytes(&file.read_all()?).context(file.name)?))
    }

    pub fn configure(&self, config: &mut Config) {
        (config.bit_rate, config.max_rate, config.buffer_size) = (self.bitrate, self.maxrate, self.bufsize);
        (config.level, config.tier) = (self.level, self.tier);
        config.slice_bytes = self.slice_bytes;
    }

    /// Slices that follow the bytes come with a PPS for each picture.
    pub fn parameter_sets(&self) -> ParameterSets {
        if self.slice_bytes.is_some() { ParameterSets::Changing } else { ParameterSets::Constant }
    }

    /// What is said of a stream that does not have the level that it states, or the one that was asked for.
    pub fn level_warning(&self, outcome: &LevelOutcome) -> Option<String> {
        let correction = outcome.correction?;
        let (level, tier) = (LevelName(correction.needed.idc), correction.needed.tier);
        let tier_flag = if tier == Tier::High { " --tier high" } else { "" };
        let rest = match (self.level, outcome.is_left_wrong) {
            (None, false) => return None,
            (None, true) => format!(
                "and a pipe cannot be corrected: name a file with -o, or give --level {level}{tier_flag}"
            ),
            (Some(_), false) => "even at the highest QP, and the file states that instead of --level".into(),
            (Some(_), true) => "even at the highest QP: raise --level, or scale the video down".into(),
        };
        Some(format!("warning: {correction}, {rest}"))
    }

    /// What a finished stream falls short in, a line each.
    pub fn warnings(&self, totals: &Totals, pass: &Pass) -> Vec<String> {
        let mut warnings = Vec::new();
        if totals.late_pictures > 0 {
            let is_of_level = self.level.is_some() && self.maxrate.or(self.bufsize).is_none();
            let limits = if is_of_level { "--level" } else { "--maxrate or --bufsize" };
            warnings.push(format!(
                "the buffer runs empty at {} even at the highest QP: raise {limits}, or scale the video down",
                message::frames(totals.late_pictures)
            ));
        }
        if let Pass::Second(first) = pass
            && first.frames() != totals.frames
        {
            let planned = message::frames(first.frames());
            warnings.push(format!(
                "the rate was planned for the first pass's {planned}: give both passes the same ones"
            ));
        } else if let Pass::Second(first) = pass
            && first.key_frames() != totals.key_frames
        {
            warnings.push(format!(
                "the key frames number {} here and {} in the first pass, so the quality is less even: give both passes the same --keyint and --force-keyframes",
                totals.key_frames,
                first.key_frames()
            ));
        }
        let (got, [finest, coarsest]) = (totals.kbit_per_second, totals.at_extremes);
        let wanted = self.bitrate.filter(|_| self.pass != Some(1)).map_or(got, |rate| rate as f64 / 1000.0);
        if got > (1.0 + NOTABLE_MISS) * wanted && coarsest > NOTABLE_SHARE {
            warnings.push(format!(
                "{wanted} kbit/s cannot be met even at the highest QP, and the stream has {got:.1}: raise --bitrate, or scale the video down"
            ));
        } else if got < (1.0 - NOTABLE_MISS) * wanted && finest > NOTABLE_SHARE {
            warnings.push(format!(
                "the stream has {got:.1} of {wanted} kbit/s, as the video takes no more even at the lowest QP"
            ));
        }
        warnings
    }
}

/// Reads a number of bits. A small one without a unit is refused, since other encoders mean thousands by it.
pub fn parse_bits(text: &str) -> Result<u64, &'static str> {
    let text = text.trim();
    let scaled = |units: [char; 2], scale: f64| Some(text.strip_suffix(units)?.parse::<f64>().ok()? * scale);
    let plain = text.parse::<f64>().ok().filter(|&bits| bits >= 100_000.0);
    let bits = scaled(['k', 'K'], 1e3)
        .or(scaled(['m', 'M'], 1e6))
        .or(plain)
        .filter(|bits| (1e3..=2e9).contains(bits));
    bits.map(|bits| bits.round() as u64).ok_or("write 1k to 2000M with its unit, such as 500k or 2.5M")
}

#[cfg(test)]
mod tests {
    use super::parse_bits;

    #[test]
    fn rates_read_with_their_unit() {
        assert_eq!(["2500k", "2.5M", "2500K", "2500000"].map(parse_bits), [Ok(2_500_000); 4]);
        for text in ["", "2500", "0k", "-1M", "k", "NaNk", "infM", "3G", "2001M"] {
            assert!(parse_bits(text).is_err(), "{text}");
        }
    }
}
