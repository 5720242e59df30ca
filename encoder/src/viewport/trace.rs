//! Where a viewer looked over time, read from CSV.

use csv::{ReaderBuilder, StringRecord};
use thiserror::Error;

use super::Viewport;
use crate::text::decode;

const COLUMNS: [&str; 3] = ["time", "yaw", "pitch"];
const SEPARATORS: [u8; 4] = *b",;\t|";
/// What may follow each column's name.
const UNITS: [&[&str]; 3] = [&["", "s", "sec", "seconds"], DEGREES, DEGREES];
const DEGREES: &[&str] = &["", "deg", "degrees"];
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
}

impl HeadTrace {
    /// Reads CSV with the columns `time`, `yaw` and `pitch`, in seconds and degrees.
    ///
    /// It takes what spreadsheets write: UTF-8 or UTF-16, any line ends, commas, semicolons or tabs,
    /// decimal commas, any letter case, other columns, empty rows, and a title above the header.
    pub fn parse(bytes: &[u8]) -> Result<Self, TraceError> {
        let text = decode(bytes).replace('\u{feff}', "");
        let table = SEPARATORS.iter().find_map(|&separator| {
            let mut rows = rows(&text, separator);
            let header = rows.by_ref().find_map(|(_, row)| Header::find(&row))?;
            Some((header, rows))
        });
        let Some((header, rows)) = table else {
            let way_out = "start it with the line time,yaw,pitch and use seconds and degrees";
            return Err(TraceError(format!("the head trace has no header: {way_out}")));
        };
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
        Ok(Self { turns })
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
        Self { turns: vec![(0.0, viewport)] }
    }
}

/// The rows that hold something, each with its line number.
fn rows(text: &str, separator: u8) -> impl Iterator<Item = (u64, StringRecord)> {
    let mut format = ReaderBuilder::new();
    format.delimiter(separator).has_headers(false).flexible(true);
    // Flexible rows from a string in memory cannot fail.
    let records = format.from_reader(text.as_bytes()).into_records().map_while(Result::ok);
    records.filter(|row| !row.as_slice().trim().is_empty()).map(|row| {
        // A row's position is that of the empty lines before it.
        let (line, byte) = row.position().map_or((0, 0), |at| (at.line(), at.byte() as usize));
        (line + text.bytes().skip(byte).take_while(|&byte| byte == b'\n').count() as u64, row)
    })
}

struct Header {
    /// Where each of `COLUMNS` is.
    places: [usize; 3],
    width: usize,
}

impl Header {
    fn find(row: &StringRecord) -> Option<Self> {
        let [time, yaw, pitch] = [0, 1, 2].map(|column| {
            row.iter().position(|cell| {
                let name = cell.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "");
                name.strip_prefix(COLUMNS[column]).is_some_and(|unit| UNITS[column].contains(&unit))
            })
        });
        Some(Self { places: [time?, yaw?, pitch?], width: row.len() })
    }

    fn read(&self, row: &StringRecord) -> Result<(f64, Viewport), String> {
        if row.iter().skip(self.width).any(|cell| !cell.trim().is_empty()) {
            return Err("more values than the header has names: with decimal commas, part them by ;".into());
        }
        let [time, yaw, pitch] = [0, 1, 2].map(|column| {
            let cell = row.get(self.places[column]).unwrap_or_default();
            let digits = cell.trim().trim_matches(['"', '°']).replace(',', ".").replace('−', "-");
            let number = digits.parse().ok().filter(|number: &f64| number.is_finite());
            number.ok_or_else(|| {
                format!("the {} is '{cell:.40}': write a number, such as 1.5", COLUMNS[column])
            })
        });
        Ok((time?, Viewport::new(yaw?, pitch?)?))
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
            ("time (ms),yaw,pitch\n0,0,0\n", "seconds and degrees"),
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
}
