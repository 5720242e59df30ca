//! The ALF syntax at the start of `coding_tree_unit()`.

use super::FIXED_SETS;
use crate::cabac::{BinWriter, Element};

/// Where a CTU's luma filters come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LumaChoice {
    /// A fixed set.
    Fixed(u8),
    /// The APS at this place in the slice header's list.
    Aps(u8),
}

/// The filters of one CTU; `None` where it has none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CtuFilters {
    /// The luma set.
    pub luma: Option<LumaChoice>,
    /// For Cb and Cr, a chroma filter of the slice's APS.
    pub chroma: [Option<u8>; 2],
    /// For Cb and Cr, a cross-component filter of the slice's APS.
    pub cross: [Option<u8>; 2],
}

/// What the CTUs of a slice with ALF choose among.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FilterCounts {
    /// APSs with luma filters.
    pub luma: u32,
    /// Chroma filters for Cb and Cr; 0 where the slice has them off.
    pub chroma: [u32; 2],
    /// Cross-component filters for Cb and Cr; 0 where the slice has them off.
    pub cross: [u32; 2],
}

impl CtuFilters {
    /// `neighbours` are the CTUs to the left and above; the default stands for an unavailable one.
    pub fn write(&self, writer: &mut impl BinWriter, counts: &FilterCounts, neighbours: [Self; 2]) {
        let around = |is_on: &dyn Fn(&Self) -> bool| neighbours.iter().filter(|&ctu| is_on(ctu)).count();
        writer.bin(Element::AlfCtb.at(around(&|ctu| ctu.luma.is_some())), self.luma.is_some());
        if let Some(choice) = self.luma {
            if counts.luma > 0 {
                writer.bin(Element::AlfUseAps.at(0), matches!(choice, LumaChoice::Aps(_)));
            }
            match choice {
                LumaChoice::Fixed(set) => writer.truncated_binary(set.into(), FIXED_SETS as u32 - 1),
                LumaChoice::Aps(place) => writer.truncated_binary(place.into(), counts.luma - 1),
            }
        }
        for plane in (0..2).filter(|&plane| counts.chroma[plane] > 0) {
            let increment = 3 * (plane + 1) + around(&|ctu| ctu.chroma[plane].is_some());
            writer.bin(Element::AlfCtb.at(increment), self.chroma[plane].is_some());
            if let Some(filter) = self.chroma[plane].map(u32::from) {
                for bin in 0..(filter + 1).min(counts.chroma[plane] - 1) {
                    writer.bin(Element::AlfAlternative.at(plane), bin < filter);
                }
            }
        }
        for (plane, element) in [Element::AlfCrossCb, Element::AlfCrossCr].into_iter().enumerate() {
            let context = element.at(around(&|ctu| ctu.cross[plane].is_some()));
            writer.index(
                context,
                self.cross[plane].map_or(0, |filter| u32::from(filter) + 1),
                counts.cross[plane],
            );
        }
    }
}
