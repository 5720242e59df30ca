//! Where a viewer looked over time, read from CSV.

use std::f64::consts::TAU;

use csv::{ReaderBuilder, StringRecord};
use thiserror::Error;

use crate::config::Viewport;
use crate::config::text::decode;

const COLUMNS: [&str; 3] = ["time", "yaw", "pitch"];
/// What each of them may be called.
const NAMES: [&[&str]; 3] = [&["time", "timestamp", "t"], &["yaw"], &["pitch"]];
const SEPARATORS: [u8; 5] = *b",;\t| ";
/// What may follow each column's name, with how many of that unit make a second or a degree.
const UNITS: [&[(&[&str], f64)]; 3] = [TIMES, ANGLES, ANGLES];
const TIMES: &[(&[&str], f64)] = &[
    (&["s", "sec", "secs", "seconds"], 1.0),
    (&["ms", "msec", "millis", "milliseconds"], 1e3),
    (&["us", "µs", "μs", "usec", "microseconds"], 1e6),
    (&["ns", "nanoseconds"], 1e9),
];
const ANGLES: &[(&[&str], f64)] = &[(&["°", "deg", "degrees"], 1.0), (&["rad", "radians"], TAU / 360.0)];
/// Times are often written to the millisecond: one rounded up must not miss its frame.
const ROUNDING_SECONDS: f64 = 0.000_501;

/// Why a head trace cannot be read: one line with the way out.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[error("{0}")]
pub struct TraceError(String);

/// A head's directions in time. Each holds until the next.
#[derive(Clone, Debug, PartialEq)]
pub struct HeadTrace {
    /// Never empty, and in order of time.
    turns: Vec<(f64, Viewport)>,
    warnings: Vec<String>,
}

impl HeadTrace {
    /// Reads CSV with the columns `time`, `yaw` and `pitch`, in seconds and degrees. A name can state
    /// another unit, as in `time (ms)` or `yaw_rad`.
    ///
    /// It takes what spreadsheets write: UTF-8 or UTF-16, any line ends, commas, semicolons, tabs or spaces,
    /// decimal commas, any letter case, other columns, empty rows, and a title above the header.
    pub fn parse(bytes: &[u8]) -> Result<Self, TraceError> {
        let text = decode(bytes).replace('\u{feff}', "");
        let table = SEPARATORS.iter().find_map(|&separator| {
            let mut rows = rows(&text, separator);
            let header = rows.by_ref().find_map(|(_, row)| Header::find(&row))?;
            Some((header, rows))
        });
        let (header, rows) = table.ok_or_else(|| TraceError(header_fault(&text)))?;
        let mut turns: Vec<(f64, Viewport)> = Vec::new();
        for (line, row) in rows {
            let fault = |cause| TraceError(format!("line {line}: {cause}"));
            let (time, viewport) = header.read(&row).map_err(fault)?;
            if turns.last().is_some_and(|last| time < last.0) {
                return Err(fault(format!(
                    "the time goes back to {time}: sort the rows of one viewer by time"
                )));
            }
            turns.push((time, viewport));
        }
        if turns.is_empty() {
            return Err(TraceError("the head trace has no rows: add one, such as 0,0,0".into()));
        }
        let [time_has_unit, yaw_has_unit, pitch_has_unit] =
            header.columns.map(|column| column.unit.is_some());
        let warnings = [
            looks_like_milliseconds(&turns).filter(|_| !time_has_unit),
            looks_like_radians(&turns).filter(|_| !(yaw_has_unit && pitch_has_unit)),
        ];
        Ok(Self { turns, warnings: warnings.into_iter().flatten().collect() })
    }

    /// Signs that columns without a unit are not in seconds and degrees: a line each, with the way out.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The view so many seconds into the video. The first row also holds before its time.
    pub fn at(&self, seconds: f64) -> Viewport {
        let begun = self.turns.partition_point(|&(time, _)| time <= seconds + ROUNDING_SECONDS);
        self.turns[begun.saturating_sub(1)].1
    }

    /// Each row's time in seconds and its view, in order. There is at least one.
    pub fn turns(&self) -> &[(f64, Viewport)] {
        &self.turns
    }
}

/// A head that never moves.
impl From<Viewport> for HeadTrace {
    fn from(viewport: Viewport) -> Self {
        Self { turns: vec![(0.0, viewport)], warnings: Vec::new() }
    }
}

/// A recording has many rows a second. One that is written by hand has few rows, which may be far apart.
fn looks_like_milliseconds(turns: &[(f64, Viewport)]) -> Option<String> {
    let mut steps: Vec<_> =
        turns.windows(2).map(|pair| pair[1].0 - pair[0].0).filter(|&step| step > 0.0).collect();
    steps.sort_by(f64::total_cmp);
    let median = *steps.get(steps.len() / 2)?;
    let too_long = match steps.len() {
        1 => 100.0,
        2..10 => 10.0,
        10..1000 => 4.0,
        _ => 1.0,
    };
    (median >= too_long).then(|| {
        format!(
            "its rows are {median:.0} seconds apart, so its times look like milliseconds: name the column time_ms if they are, or time_s if not"
        )
    })
}

/// Angles in radians stay within one turn, and are hardly ever whole numbers.
fn looks_like_radians(turns: &[(f64, Viewport)]) -> Option<String> {
    let angles = || turns.iter().flat_map(|(_, view)| [view.yaw(), view.pitch()]);
    (angles().all(|angle| angle.abs() <= TAU + 0.02) && angles().any(|angle| angle.fract() != 0.0)).then(|| {
        "no angle passes 6.3 degrees, so they look like radians: name the columns yaw_rad and pitch_rad if they are, or yaw_deg and pitch_deg if not".into()
    })
}

/// Says what the row that is most like a header lacks.
fn header_fault(text: &str) -> String {
    const WAY_OUT: &str = "start it with the line time,yaw,pitch and use seconds and degrees";
    const ROWS_SEARCHED: usize = 100;
    let missing = |(_, row): (u64, StringRecord)| {
        let lacking = (0..COLUMNS.len()).filter(|&column| Column::find(&row, column).is_none());
        lacking.map(|column| format!("'{}'", COLUMNS[column])).collect::<Vec<_>>()
    };
    let rows = SEPARATORS.iter().flat_map(|&separator| rows(text, separator).take(ROWS_SEARCHED));
    match rows.map(missing).min_by_key(Vec::len).filter(|missing| missing.len() < COLUMNS.len()) {
        Some(missing) => format!("the head trace has no column {}: {WAY_OUT}", missing.join(" or ")),
        None => format!("the head trace has no header: {WAY_OUT}"),
    }
}

/// The rows that hold something, each with its line number.
fn rows(text: &str, separator: u8) -> impl Iterator<Item = (u64, StringRecord)> {
    let mut format = ReaderBuilder::new();
    format.delimiter(separator).has_headers(false).flexible(true);
    // Flexible rows from a string in memory cannot fail.
    let records = format.from_reader(text.as_bytes()).into_records().map_while(Result::ok);
    records.filter(|row| !row.as_slice().trim().is_empty()).map(move |mut row| {
        // A row's position is that of the empty lines before it.
        let (line, byte) = row.position().map_or((0, 0), |at| (at.line(), at.byte() as usize));
        if separator == b' ' {
            row = row.iter().filter(|cell| !cell.is_empty()).collect();
        }
        (line + text.bytes().skip(byte).take_while(|&byte| byte == b'\n').count() as u64, row)
    })
}

#[derive(Clone, Copy)]
struct Column {
    place: usize,
    /// How many of the unit that its name states make a second or a degree.
    unit: Option<f64>,
}

impl Column {
    /// Looks for one of `COLUMNS` in a row, by its best name first.
    fn find(row: &StringRecord, column: usize) -> Option<Self> {
        let cells = row
            .iter()
            .map(|cell| cell.to_lowercase().replace(|c: char| !c.is_alphanumeric() && c != '°', ""));
        let cells: Vec<_> = cells.collect();
        NAMES[column].iter().find_map(|name| {
            cells.iter().enumerate().find_map(|(place, cell)| {
                let rest = cell.strip_prefix(name)?;
                let unit =
                    UNITS[column].iter().find(|(words, _)| words.contains(&rest)).map(|&(_, unit)| unit);
                // "ts" is short for timestamp, and states no unit.
                (rest.is_empty() || unit.is_some())
                    .then_some(Self { place, unit: unit.filter(|_| cell != "ts") })
            })
        })
    }
}

struct Header {
    columns: [Column; 3],
    width: usize,
}

impl Header {
    fn find(row: &StringRecord) -> Option<Self> {
        let column = |column| Column::find(row, column);
        Some(Self { columns: [column(0)?, column(1)?, column(2)?], width: row.len() })
    }

    fn read(&self, row: &StringRecord) -> Result<(f64, Viewport), String> {
        if row.iter().skip(self.width).any(|cell| !cell.trim().is_empty()) {
            return Err("more values than the header has names: with decimal commas, part them by ;".into());
        }
        let [time, yaw, pitch] = [0, 1, 2].map(|column| {
            let Column { place, unit } = self.columns[column];
            let cell = row.get(place).unwrap_or_default();
            let digits = cell.trim().trim_matches(['"', '°']).replace(',', ".").replace('−', "-");
            let number = digits.parse().ok().filter(|number: &f64| number.is_finite());
            number.map(|number| number / unit.unwrap_or(1.0)).ok_or_else(|| {
                format!("the {} is '{cell:.40}': write a number, such as 1.5", COLUMNS[column])
            })
        });
        let (time, yaw, pitch) = (time?, yaw?, pitch?);
        // In radians, a pole may be rounded up.
        let pitch = if pitch.abs() < 90.01 { pitch.clamp(-90.0, 90.0) } else { pitch };
        Ok((time, Viewport::new(yaw, pitch)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: &str = "time,yaw,pitch\n0,10,0\n0.067,-90.5,20\n";

    #[test]
    fn a_direction_holds_until_the_next() {
        let trace = HeadTrace::parse(PLAIN.as_bytes()).unwrap();
        let yaws = [-1.0, 0.0, 0.06, 2.0 / 30.0, 99.0].map(|seconds| trace.at(seconds).yaw());
        assert_eq!(yaws, [10.0, 10.0, 10.0, -90.5, -90.5]);
        assert_eq!(trace.at(1.0).pitch(), 20.0);
    }

    #[test]
    fn every_spelling_reads_the_same() {
        let texts = [
            "\u{feff}time,yaw,pitch\r\n0,10,0\r\n0.067,-90.5,20",
            "timestamp  viewpoint yaw pitch\n 0 0  10 0\n0.067 0 -90.5 20 \n",
            "t (ms),yaw,pitch\n0,10,0\n67,-90.5,20\n",
            "sep=;\nTime;YAW;Pitch\n0;10;0\n;;\n\n0,067;-90,5;20\n",
            "Viewer 3\r\rroll\tPitch (°)\tyaw_deg\tTime [s]\r1\t0\t10\t0\r2\t20°\t−90.5\t6.7e-2\r",
            "\"time\", \"yaw\", \"pitch\",note\n0, \"10\", +0,\"a,\nb\"\n\"0,067\",269.5,20,,\n",
        ];
        let wide = |unit: fn(u16) -> [u8; 2]| texts[0].encode_utf16().flat_map(unit).collect::<Vec<_>>();
        let files = texts.map(Vec::from).into_iter().chain([wide(u16::to_le_bytes), wide(u16::to_be_bytes)]);
        for bytes in files {
            assert_eq!(HeadTrace::parse(&bytes), HeadTrace::parse(PLAIN.as_bytes()), "{bytes:?}");
        }
    }

    #[test]
    fn faults_name_their_line() {
        let cases = [
            ("", "no header"),
            ("0,0,0\n", "no header"),
            ("frame,yaw,pitch\n0,0,0\n", "no column 'time'"),
            ("timestamp w x y z\n0 1 0 0 0\n", "no column 'yaw' or 'pitch'"),
            ("time,yaw,pitch\n\n", "no rows"),
            ("time,yaw,pitch\r\n\r\n0,left,0\r\n", "line 3: the yaw is 'left'"),
            ("time,yaw,pitch\nnan,0,0\n", "line 2: the time is 'nan'"),
            ("time,yaw,pitch\n0,0\n", "line 2: the pitch is ''"),
            ("time,yaw,pitch\n0,0,91\n", "line 2: the pitch is past a pole"),
            ("time,yaw,pitch\n0,5,10,0\n", "line 2: more values"),
            ("time,yaw,pitch\n1,0,0\n0,0,0\n", "line 3: the time goes back"),
        ];
        for (text, cause) in cases {
            let message = HeadTrace::parse(text.as_bytes()).unwrap_err().to_string();
            assert!(message.contains(cause), "{text:?}: {message}");
        }
    }

    #[test]
    fn radians_and_milliseconds_are_converted_if_named_and_otherwise_get_a_warning() {
        let trace = |header: &str, step: f64, turn: f64| {
            let rows = (0..60).map(|row| format!("{},{},0\n", f64::from(row) * step, f64::from(row) * turn));
            HeadTrace::parse(format!("{header}\n{}", rows.collect::<String>()).as_bytes()).unwrap()
        };
        let warned = |trace: HeadTrace| {
            ["milliseconds", "radians"].map(|unit| trace.warnings().concat().contains(unit))
        };
        assert_eq!(warned(trace("time,yaw,pitch", 0.04, 1.5)), [false, false]);
        assert_eq!(warned(trace("time,yaw,pitch", 1.0, 0.0)), [false, false]);
        assert_eq!(warned(trace("time,yaw,pitch", 11.0, 1.5)), [true, false]);
        assert_eq!(warned(trace("time,yaw,pitch", 0.04, 0.1)), [false, true]);
        assert_eq!(warned(trace("time_s,yaw (°),pitch (°)", 40.0, 0.1)), [false, false]);
        let named = trace("time_ms,yaw_rad,pitch_rad", 40.0, TAU / 200.0);
        assert!(named.warnings().is_empty() && (named.at(2.0).yaw() - 90.0).abs() < 1e-9);
    }
}
