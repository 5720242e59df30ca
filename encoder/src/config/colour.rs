//! What sample values mean. It is passed on to players, and conversions keep it true.

use std::str::FromStr;

use strum::EnumString;
use venc_common::syntax::{self, SeiMessage};

/// A table of H.273, as an enum whose values parse from FFmpeg's names.
macro_rules! code_points {
    ($(#[$doc:meta])* $type:ident { $($variant:ident = $code:literal: $name:literal $(| $alias:literal)*,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $type {
            /// Left for the player to guess.
            #[default]
            Unknown = 2,
            $(#[doc = concat!("`", $name, "`")] $variant = $code,)*
        }

        impl FromStr for $type {
            type Err = &'static str;

            fn from_str(name: &str) -> Result<Self, Self::Err> {
                match name {
                    "unknown" | "unspecified" => Ok(Self::Unknown),
                    $($name $(| $alias)* => Ok(Self::$variant),)*
                    _ => Err(concat!("use ", $($name, ", ",)* "or unknown")),
                }
            }
        }
    };
}

code_points! {
    /// The red, green, blue and white of the video.
    Primaries {
        Bt709 = 1: "bt709",
        Bt470M = 4: "bt470m",
        Bt470Bg = 5: "bt470bg",
        Smpte170M = 6: "smpte170m",
        Smpte240M = 7: "smpte240m",
        Film = 8: "film",
        Bt2020 = 9: "bt2020",
        Smpte428 = 10: "smpte428" | "smpte428_1",
        Smpte431 = 11: "smpte431",
        Smpte432 = 12: "smpte432",
        Ebu3213 = 22: "ebu3213" | "jedec-p22",
    }
}

code_points! {
    /// How sample values map to light.
    Transfer {
        Bt709 = 1: "bt709",
        Gamma22 = 4: "bt470m" | "gamma22",
        Gamma28 = 5: "bt470bg" | "gamma28",
        Smpte170M = 6: "smpte170m",
        Smpte240M = 7: "smpte240m",
        Linear = 8: "linear",
        Log100 = 9: "log100" | "log",
        Log316 = 10: "log316" | "log_sqrt",
        Xvycc = 11: "iec61966-2-4" | "iec61966_2_4",
        Bt1361 = 12: "bt1361e" | "bt1361",
        Srgb = 13: "iec61966-2-1" | "iec61966_2_1",
        Bt2020Ten = 14: "bt2020-10" | "bt2020_10bit",
        Bt2020Twelve = 15: "bt2020-12" | "bt2020_12bit",
        Pq = 16: "smpte2084" | "pq",
        Smpte428 = 17: "smpte428" | "smpte428_1",
        Hlg = 18: "arib-std-b67" | "hlg",
    }
}

code_points! {
    /// How Y, Cb and Cr come from red, green and blue.
    Matrix {
        Bt709 = 1: "bt709",
        Fcc = 4: "fcc",
        Bt470Bg = 5: "bt470bg",
        Smpte170M = 6: "smpte170m",
        Smpte240M = 7: "smpte240m",
        Ycgco = 8: "ycgco" | "ycocg",
        Bt2020Ncl = 9: "bt2020nc" | "bt2020_ncl",
        Bt2020Cl = 10: "bt2020c" | "bt2020_cl",
        Smpte2085 = 11: "smpte2085",
        ChromaDerivedNcl = 12: "chroma-derived-nc",
        ChromaDerivedCl = 13: "chroma-derived-c",
        Ictcp = 14: "ictcp",
    }
}

/// Where a chroma sample lies among its four luma samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, EnumString)]
#[strum(serialize_all = "lowercase", parse_err_ty = super::NameHint, parse_err_fn = unknown_chroma_siting)]
#[non_exhaustive]
pub enum ChromaSiting {
    /// Between the left two, as in most video.
    #[default]
    Left = 0,
    /// In the middle, as in JPEG.
    #[strum(serialize = "center")]
    Centre = 1,
    /// On the top left one, as in BT.2100.
    TopLeft = 2,
}

impl ChromaSiting {
    /// Whether it lies between two luma samples and not on the first, across and down.
    pub(crate) fn is_centred(self) -> [bool; 2] {
        [self == Self::Centre, self != Self::TopLeft]
    }
}

fn unknown_chroma_siting(_name: &str) -> &'static str {
    "use left, center or topleft"
}

/// The display that HDR video was graded on. It parses from `G(x,y)B(x,y)R(x,y)WP(x,y)L(max,min)`,
/// with chromaticities in steps of 0.00002 and luminances in steps of 0.0001 cd/m².
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MasteringDisplay(syntax::MasteringDisplay);

impl MasteringDisplay {
    pub(crate) fn message(self) -> SeiMessage {
        SeiMessage::MasteringDisplay(self.0)
    }
}

impl FromStr for MasteringDisplay {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORM: &str =
            "write whole numbers as in G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)";
        let parts: Vec<_> =
            text.trim().split_terminator(')').map(|part| part.trim().split_once('(')).collect();
        let named = |name: &str| {
            let (_, numbers) = parts.iter().flatten().find(|part| part.0 == name).ok_or(FORM)?;
            pair::<u32>(numbers).filter(|_| parts.len() == 5).ok_or(FORM)
        };
        let (display_primaries, white_point) = ([named("G")?, named("B")?, named("R")?], named("WP")?);
        let [max, min] = named("L")?;
        if display_primaries.as_flattened().iter().chain(&white_point).any(|&value| value > 50_000) {
            return Err("a chromaticity is at most 50000, which stands for 1");
        }
        if min >= max {
            return Err("give the greater luminance first, as in L(10000000,50)");
        }
        Ok(Self(syntax::MasteringDisplay {
            display_primaries,
            white_point,
            max_display_mastering_luminance: max,
            min_display_mastering_luminance: min,
        }))
    }
}

/// How bright HDR video gets, in cd/m², written `1000,400`. Zero is unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ContentLight {
    /// MaxCLL: the brightest sample.
    pub peak: u16,
    /// MaxFALL: the brightest mean of a frame.
    pub average: u16,
}

impl ContentLight {
    pub(crate) fn message(self) -> SeiMessage {
        SeiMessage::ContentLight(syntax::ContentLight {
            max_content_light_level: self.peak.into(),
            max_pic_average_light_level: self.average.into(),
        })
    }
}

impl FromStr for ContentLight {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let [peak, average] =
            pair(text).ok_or("write MAXCLL,MAXFALL in cd/m² up to 65535, such as 1000,400")?;
        Ok(Self { peak, average })
    }
}

fn pair<T: FromStr>(text: &str) -> Option<[T; 2]> {
    let (first, second) = text.split_once(',')?;
    Some([first.trim().parse().ok()?, second.trim().parse().ok()?])
}
