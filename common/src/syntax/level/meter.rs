//! Checks a stream, picture by picture, against every level and tier at once.

use super::{Demand, Exceeded, Level, Tier, TierLevel, ceil};
use crate::syntax::{CodedPicture, CpbParameters, NalType, Sps};

/// `CpbNalFactor` and `CpbVclFactor`: the bits in a unit of `MaxBR` and `MaxCPB`, for the whole
/// stream and for its slices alone.
const FACTORS: [u64; 2] = [1100, 1000];

/// A delivery schedule that an SPS states.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Schedule {
    /// Bits a second.
    pub bit_rate: u64,
    /// Bits.
    pub cpb_size: u64,
}

/// What one access unit asks of a decoder.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AccessUnit {
    /// Its bytes in the byte stream, with start codes.
    pub bytes: u64,
    /// The bytes of its NAL units.
    pub nal_bytes: u64,
    /// The bytes of its slices and filler data.
    pub vcl_bytes: u64,
    /// The largest coded width and height that its SPS allows.
    pub size: [usize; 2],
    /// Tile columns.
    pub tile_columns: usize,
    /// Tiles.
    pub tiles: usize,
    /// Slices.
    pub slices: usize,
    /// Pictures in the DPB, the current one included.
    pub dpb_size: usize,
    /// Seconds since the access unit before. Without it, no limit on a rate is applied.
    pub interval: Option<f64>,
    /// The schedules of the NAL and of the VCL HRD. The level must allow one of each kind that is stated.
    pub schedules: [Vec<Schedule>; 2],
}

impl AccessUnit {
    /// A picture that comes at the frame rate that its SPS states.
    pub fn of(picture: &CodedPicture) -> Self {
        let CodedPicture { sps, partition, units, .. } = picture;
        let bytes_of = |counts: fn(NalType) -> bool| {
            units.iter().filter(|unit| counts(unit.header.nal_type)).map(|unit| unit.bytes.len() as u64).sum()
        };
        let dpb = sps.dpb_parameters.last();
        Self {
            bytes: picture.bytes.len() as u64,
            nal_bytes: bytes_of(|_| true),
            vcl_bytes: bytes_of(|nal_type| nal_type.is_slice() || nal_type == NalType::Fd),
            size: [sps.pic_width_max_in_luma_samples as usize, sps.pic_height_max_in_luma_samples as usize],
            tile_columns: partition.tiles.column_count(),
            tiles: partition.tiles.count(),
            slices: picture.slices.len(),
            dpb_size: dpb.map_or(0, |dpb| dpb.max_dec_pic_buffering_minus1) as usize + 1,
            interval: sps.frame_rate().map(|[pictures, seconds]| seconds as f64 / pictures as f64),
            schedules: schedules(sps),
        }
    }
}

fn schedules(sps: &Sps) -> [Vec<Schedule>; 2] {
    let Some((hrd, top)) = sps.timing_hrd.as_ref().and_then(|hrd| Some((hrd, hrd.sublayers.last()?))) else {
        return Default::default();
    };
    let schedule = |cpb: &CpbParameters| Schedule {
        bit_rate: (u64::from(cpb.bit_rate_value_minus1) + 1) << (6 + hrd.bit_rate_scale),
        cpb_size: (u64::from(cpb.cpb_size_value_minus1) + 1) << (4 + hrd.cpb_size_scale),
    };
    [&top.nal_cpbs, &top.vcl_cpbs].map(|cpbs| cpbs.iter().map(schedule).collect())
}

/// The first limit of a level and tier that a stream breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("picture {picture}: {exceeded} in the {tier} tier")]
pub struct Breach {
    /// The number of access units that the meter had before this one.
    pub picture: u64,
    /// The tier.
    pub tier: Tier,
    /// The level and its limit.
    pub exceeded: Exceeded,
}

/// Finds the levels that a stream keeps to, in constant memory.
#[derive(Clone, Debug)]
pub struct Meter {
    gauges: Vec<Gauge>,
    pictures: u64,
}

/// One level and tier.
#[derive(Clone, Debug)]
struct Gauge {
    level: &'static Level,
    tier: Tier,
    /// The bits by which the stream, and its slices alone, are ahead of `MaxBR`. The CPB must hold them.
    backlog: [f64; 2],
    breach: Option<Breach>,
}

impl Default for Meter {
    fn default() -> Self {
        let gauge = |candidate: TierLevel| {
            Some(Gauge { level: candidate.limits()?, tier: candidate.tier, backlog: [0.0; 2], breach: None })
        };
        Self { gauges: TierLevel::all().filter_map(gauge).collect(), pictures: 0 }
    }
}

impl Meter {
    /// Takes the next access unit in decoding order.
    pub fn add(&mut self, unit: &AccessUnit) {
        let picture = self.pictures;
        for gauge in self.gauges.iter_mut().filter(|gauge| gauge.breach.is_none()) {
            let exceeded = gauge.add(unit, picture == 0).err();
            gauge.breach = exceeded.map(|exceeded| Breach { picture, tier: gauge.tier, exceeded });
        }
        self.pictures += 1;
    }

    /// The first limit of `level` that the stream has broken. A level without [`TierLevel::limits`] has none.
    pub fn breach(&self, level: TierLevel) -> Option<Breach> {
        self.gauges.iter().find(|gauge| gauge.tier_level() == level)?.breach
    }

    /// The levels and tiers that hold so far, rising. A higher level does not always hold where a lower one
    /// does, because it asks for more compression.
    pub fn holding(&self) -> impl Iterator<Item = TierLevel> {
        self.gauges.iter().filter(|gauge| gauge.breach.is_none()).map(Gauge::tier_level)
    }

    /// The lowest level that holds so far, in `tier` or else in either. Level 15.5 if no other does.
    pub fn lowest(&self, tier: Option<Tier>) -> TierLevel {
        let is_wanted = |level: &TierLevel| tier.is_none_or(|tier| tier == level.tier);
        self.holding().find(is_wanted).unwrap_or(TierLevel::UNLIMITED)
    }
}

impl Gauge {
    fn tier_level(&self) -> TierLevel {
        TierLevel { idc: self.level.idc, tier: self.tier }
    }

    fn add(&mut self, unit: &AccessUnit, is_first: bool) -> Result<(), Exceeded> {
        let (level, tier, [width, height]) = (self.level, self.tier, unit.size);
        let frame_rate = unit.interval.map_or(0.0, f64::recip);
        let AccessUnit { tile_columns, tiles, slices, dpb_size, .. } = *unit;
        let demand =
            Demand { width, height, frame_rate, tile_columns, tiles, slices, dpb_size, ..Demand::default() };
        self.tier_level().check(&demand)?;

        let most_bytes = match is_first {
            true => level.max_first_picture_bytes(tier, width as u64 * height as u64),
            false => level.max_picture_bytes(tier, frame_rate),
        };
        level.first_exceeded([("bytes in a picture (MinCR)", unit.nal_bytes, most_bytes)])?;

        for (kind, bytes) in [unit.bytes, unit.vcl_bytes].into_iter().enumerate() {
            let rate = level.max_kbit_rate[tier as usize] * FACTORS[kind];
            let size = level.max_cpb_kbits[tier as usize] * FACTORS[kind];
            let verdicts = unit.schedules[kind].iter().map(|schedule| {
                level.first_exceeded([
                    ("bits a second in the HRD parameters", schedule.bit_rate, rate),
                    ("bits of buffer in the HRD parameters", schedule.cpb_size, size),
                ])
            });
            verdicts.reduce(Result::or).unwrap_or(Ok(()))?;

            let delivered = unit.interval.map_or(f64::INFINITY, |seconds| seconds * rate as f64);
            let backlog = &mut self.backlog[kind];
            *backlog = (*backlog - delivered).max(0.0) + 8.0 * bytes as f64;
            level.first_exceeded([(
                "bits of buffer at the highest bit rate (MaxBR)",
                ceil(*backlog),
                size,
            )])?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LEVEL_1: TierLevel = TierLevel { idc: 16, tier: Tier::Main };

    fn unit(size: [usize; 2], frame_rate: f64, bytes: u64) -> AccessUnit {
        let interval = Some(frame_rate.recip());
        AccessUnit { bytes, nal_bytes: bytes, vcl_bytes: bytes, size, interval, ..AccessUnit::default() }
    }

    fn measure(units: impl IntoIterator<Item = AccessUnit>) -> Meter {
        let mut meter = Meter::default();
        units.into_iter().for_each(|unit| meter.add(&unit));
        meter
    }

    #[test]
    fn a_stream_may_pass_the_bit_rate_until_the_buffer_is_full() {
        // 24,000 bits a picture, of which 12,800 are delivered: picture 30 makes it 360,000.
        let stream = |count| measure(vec![unit([176, 144], 10.0, 3000); count]);
        assert_eq!(stream(30).lowest(None), LEVEL_1);
        assert_eq!(stream(31).lowest(None).to_string(), "2");
        assert_eq!(
            stream(99).breach(LEVEL_1).unwrap().to_string(),
            "picture 30: 360000 bits of buffer at the highest bit rate (MaxBR) exceed the 350000 that level 1 \
             allows in the Main tier"
        );
    }

    #[test]
    fn other_units_than_slices_may_add_a_tenth() {
        let stream = |bytes| vec![AccessUnit { vcl_bytes: 1600, ..unit([176, 144], 10.0, bytes) }; 5000];
        assert_eq!(measure(stream(1760)).breach(LEVEL_1), None);
        assert!(measure(stream(1780)).breach(LEVEL_1).is_some());
    }

    #[test]
    fn the_high_tier_comes_before_the_next_level() {
        let meter = measure(vec![unit([1920, 1080], 30.0, 75_000); 300]);
        assert_eq!(meter.lowest(None).to_string(), "4 (High tier)");
        assert_eq!(meter.lowest(Some(Tier::Main)).to_string(), "4.1");
        assert_eq!(measure([unit([64, 64], 1000.0, 10)]).lowest(None), TierLevel::UNLIMITED);
    }

    #[test]
    fn the_first_picture_has_its_own_compression_ratio() {
        let level_2 = TierLevel { idc: 32, tier: Tier::Main };
        let breach = |sizes: [u64; 2]| {
            let meter = measure(sizes.map(|bytes| unit([416, 240], 30.0, bytes)));
            meter.breach(level_2).map(|breach| (breach.picture, breach.exceeded.allowed))
        };
        assert_eq!(breach([93_600, 100]), None);
        assert_eq!(breach([93_601, 100]), Some((0, 93_600)));
        assert_eq!(breach([100, 115_200]), None);
        assert_eq!(breach([100, 115_201]), Some((1, 115_200)));
    }

    #[test]
    fn one_stated_schedule_must_fit() {
        let fits = |rates: &[u64]| {
            let nal = rates.iter().map(|&bit_rate| Schedule { bit_rate, cpb_size: 1000 }).collect();
            let unit = AccessUnit { schedules: [nal, Vec::new()], ..unit([64, 64], 10.0, 10) };
            measure([unit]).breach(LEVEL_1).is_none()
        };
        assert_eq!([fits(&[140_800]), fits(&[140_801]), fits(&[100_000, 900_000])], [true, false, true]);
    }

    #[test]
    fn without_times_only_single_pictures_count() {
        let timeless = |bytes| AccessUnit { interval: None, ..unit([176, 144], 1.0, bytes) };
        assert_eq!(measure(vec![timeless(20_000); 100]).lowest(None), LEVEL_1);
        assert!(measure([timeless(100), timeless(50_000)]).breach(LEVEL_1).is_some());
    }
}
