//! The trait that syntax structures are described against, and its back ends.

use std::fmt::Display;
use std::ops::RangeInclusive;

use super::error::require;
use super::{BitReader, BitWriter, Result, SyntaxError};

/// The greatest value of `ue(v)`.
pub(super) const MAX_UE: u32 = u32::MAX - 1;

/// How an element is coded.
#[derive(Clone, Copy)]
pub(super) enum Descriptor {
    /// `u(n)`
    Bits(u32),
    /// `ue(v)`
    Unsigned,
    /// `se(v)`
    Signed,
}

/// One syntax element, without its value.
pub(super) struct Element<'a> {
    name: &'a dyn Display,
    descriptor: Descriptor,
    range: RangeInclusive<i64>,
}

impl Element<'_> {
    fn check(&self, value: i64) -> Result<i64> {
        if self.range.contains(&value) {
            return Ok(value);
        }
        let (min, max) = (*self.range.start(), *self.range.end());
        Err(SyntaxError::OutOfRange { name: self.name.to_string(), value, min, max })
    }
}

/// Moves syntax elements between a structure and a bitstream, in either direction.
pub(super) trait Coder {
    /// Writes `value` or reads one, and returns the element's value.
    fn code(&mut self, element: Element<'_>, value: i64) -> Result<i64>;

    /// The number of bits coded.
    fn position(&self) -> usize;

    /// For a parser, the number of bits left before the stop bit of the first `len` bytes.
    fn bits_before_stop_bit(&self, _len: usize) -> Option<usize> {
        None
    }
}

impl Coder for BitWriter {
    fn code(&mut self, element: Element<'_>, value: i64) -> Result<i64> {
        element.check(value)?;
        match element.descriptor {
            Descriptor::Bits(count) => self.put(value as u64, count),
            Descriptor::Unsigned => self.put_ue(value as u32),
            Descriptor::Signed => self.put_se(value as i32),
        }
        Ok(value)
    }

    fn position(&self) -> usize {
        self.position()
    }
}

/// The parsing back end.
pub(super) struct Parser<'a> {
    reader: BitReader<'a>,
    /// Where to list each element's name and value.
    listing: Option<&'a mut Vec<(String, i64)>>,
}

impl<'a> Parser<'a> {
    pub fn new(rbsp: &'a [u8]) -> Self {
        Self::listing(rbsp, None)
    }

    pub fn listing(rbsp: &'a [u8], listing: Option<&'a mut Vec<(String, i64)>>) -> Self {
        Self { reader: BitReader::new(rbsp), listing }
    }

    pub fn next_bit_is_set(&self) -> bool {
        self.reader.clone().get(1) == Some(1)
    }

    /// Parses a structure by its description.
    pub fn parse<T: Default>(mut self, syntax: impl FnOnce(&mut T, &mut dyn Coder) -> Result) -> Result<T> {
        let mut structure = T::default();
        syntax(&mut structure, &mut self)?;
        Ok(structure)
    }
}

impl Coder for Parser<'_> {
    fn code(&mut self, element: Element<'_>, _: i64) -> Result<i64> {
        let value = match element.descriptor {
            Descriptor::Bits(count) => self.reader.get(count).map(|value| value as i64),
            Descriptor::Unsigned => self.reader.get_ue().map(|value| value as i64),
            Descriptor::Signed => self.reader.get_se(),
        };
        let value = value.ok_or_else(|| SyntaxError::Truncated(element.name.to_string()))?;
        if let Some(listing) = &mut self.listing {
            listing.push((element.name.to_string(), value));
        }
        element.check(value)
    }

    fn position(&self) -> usize {
        self.reader.position()
    }

    fn bits_before_stop_bit(&self, len: usize) -> Option<usize> {
        Some(self.reader.bits_before_stop_bit(len))
    }
}

/// The back end of elements that are left out and inferred to be zero.
struct Absent;

impl Coder for Absent {
    fn code(&mut self, element: Element<'_>, value: i64) -> Result<i64> {
        if value == 0 { Ok(0) } else { Err(SyntaxError::NotSignalled(element.name.to_string())) }
    }

    fn position(&self) -> usize {
        0
    }
}

/// Writes a structure by its description. Inference changes a copy only.
pub(super) fn write<T: Clone>(
    structure: &T,
    syntax: impl FnOnce(&mut T, &mut dyn Coder) -> Result,
) -> Result<Vec<u8>> {
    let mut writer = BitWriter::default();
    syntax(&mut structure.clone(), &mut writer)?;
    Ok(writer.into_bytes())
}

/// The name and value of each element that writing a structure would produce.
pub(super) fn list<T: Clone + Default>(
    structure: &T,
    syntax: fn(&mut T, &mut dyn Coder) -> Result,
) -> Result<Vec<(String, i64)>> {
    let mut elements = Vec::new();
    Parser::listing(&write(structure, syntax)?, Some(&mut elements)).parse(syntax)?;
    Ok(elements)
}

/// Gives a field that is not signalled its inferred value. When writing, the field must hold that value or
/// its default.
pub(super) fn infer<T: Default + PartialEq>(name: &str, field: &mut T, inferred: T) -> Result {
    if *field != inferred && *field != T::default() {
        return Err(SyntaxError::NotSignalled(name.to_owned()));
    }
    *field = inferred;
    Ok(())
}

/// `Ceil(Log2(count))`: the bits that tell `count` things apart.
pub(super) fn ceil_log2(count: usize) -> u32 {
    count.next_power_of_two().ilog2()
}

impl<'c> dyn Coder + 'c {
    /// This coder if `present`; otherwise one that infers zero for every element.
    pub fn when(&mut self, present: bool) -> &mut (dyn Coder + 'c) {
        // A box of no size allocates nothing, so nothing leaks.
        if present { self } else { Box::leak(Box::new(Absent)) }
    }

    fn unsigned(&mut self, name: &dyn Display, descriptor: Descriptor, value: &mut u32, max: u32) -> Result {
        *value = self.code(Element { name, descriptor, range: 0..=max.into() }, (*value).into())? as u32;
        Ok(())
    }

    /// `u(1)`
    pub fn flag(&mut self, name: impl Display, value: &mut bool) -> Result {
        let mut bit = u32::from(*value);
        self.unsigned(&name, Descriptor::Bits(1), &mut bit, 1)?;
        *value = bit == 1;
        Ok(())
    }

    /// `u(1)` if `present`, else `inferred`.
    pub fn flag_or(&mut self, present: bool, name: &str, value: &mut bool, inferred: bool) -> Result {
        if present { self.flag(name, value) } else { infer(name, value, inferred) }
    }

    /// `u(1)` that a writer derives from other fields; returns the element's value.
    pub fn derived_flag(&mut self, name: impl Display, mut value: bool) -> Result<bool> {
        self.flag(name, &mut value)?;
        Ok(value)
    }

    /// `u(bits)`, with `bits` at most 32.
    pub fn u(&mut self, name: impl Display, bits: u32, value: &mut u32) -> Result {
        self.u_max(name, bits, value, u32::MAX)
    }

    /// `u(bits)`, from 0 to `max`.
    pub fn u_max(&mut self, name: impl Display, bits: u32, value: &mut u32, max: u32) -> Result {
        let widest = ((1u64 << bits.min(32)) - 1) as u32;
        self.unsigned(&name, Descriptor::Bits(bits.min(32)), value, max.min(widest))
    }

    /// `u(bits)` of a position or size, which is `offset` more than the element.
    pub fn u_size(&mut self, name: impl Display, bits: u32, value: &mut usize, offset: usize) -> Result {
        let mut coded = u32::try_from(value.saturating_sub(offset)).unwrap_or(u32::MAX);
        self.u(name, bits, &mut coded)?;
        *value = coded as usize + offset;
        Ok(())
    }

    /// `u(bits)`, with `bits` at most 8.
    pub fn u_byte(&mut self, name: impl Display, bits: u32, value: &mut u8) -> Result {
        let mut coded = u32::from(*value);
        self.u(name, bits, &mut coded)?;
        *value = coded as u8;
        Ok(())
    }

    /// `f(bits)`
    pub fn fixed(&mut self, name: &str, bits: u32, value: i64) -> Result {
        self.code(Element { name: &name, descriptor: Descriptor::Bits(bits), range: value..=value }, value)?;
        Ok(())
    }

    /// `ue(v)`, from 0 to `max`.
    pub fn ue(&mut self, name: impl Display, value: &mut u32, max: u32) -> Result {
        self.unsigned(&name, Descriptor::Unsigned, value, max)
    }

    /// `ue(v)` within `range`.
    pub fn ue_in(&mut self, name: &str, value: &mut u32, range: RangeInclusive<u32>) -> Result {
        let range = i64::from(*range.start())..=i64::from(*range.end());
        *value = self
            .code(Element { name: &name, descriptor: Descriptor::Unsigned, range }, (*value).into())?
            as u32;
        Ok(())
    }

    /// `se(v)` within `range`.
    pub fn se(&mut self, name: impl Display, value: &mut i32, range: RangeInclusive<i32>) -> Result {
        let range = i64::from(*range.start())..=i64::from(*range.end());
        *value = self.code(Element { name: &name, descriptor: Descriptor::Signed, range }, (*value).into())?
            as i32;
        Ok(())
    }

    /// A presence flag; returns the content, to be coded next.
    pub fn option<'a, T: Default>(
        &mut self,
        name: impl Display,
        value: &'a mut Option<T>,
    ) -> Result<Option<&'a mut T>> {
        Ok(self.derived_flag(name, value.is_some())?.then(|| value.get_or_insert_default()))
    }

    /// The length of `items` as `ue(v)`, less the start of `lengths`. Too short a list grows by defaults.
    pub fn count<T: Default>(
        &mut self,
        name: impl Display,
        items: &mut Vec<T>,
        lengths: RangeInclusive<usize>,
    ) -> Result {
        let (min, max) = lengths.into_inner();
        let mut coded = items.len().saturating_sub(min) as u32;
        self.ue(name, &mut coded, max.saturating_sub(min) as u32)?;
        items.resize_with(coded as usize + min, T::default);
        Ok(())
    }

    /// The length of `items` as `u(bits)`, less `min`.
    pub fn u_count<T: Default>(
        &mut self,
        name: impl Display,
        bits: u32,
        items: &mut Vec<T>,
        min: usize,
    ) -> Result {
        let mut len = items.len();
        self.u_size(name, bits, &mut len, min)?;
        items.resize_with(len, T::default);
        Ok(())
    }

    /// `count` flags of one name.
    pub fn flags(&mut self, name: &str, flags: &mut Vec<bool>, count: usize) -> Result {
        flags.resize(count, false);
        flags.iter_mut().try_for_each(|flag| self.flag(name, flag))
    }

    /// Flags up to the stop bit of the first `len` bytes.
    pub fn extension_data(&mut self, name: &str, flags: &mut Vec<bool>, len: usize) -> Result {
        let count = self.bits_before_stop_bit(len).unwrap_or(flags.len());
        require(count <= 1 << 16, "extension data is longer than 8 KiB")?;
        self.flags(name, flags, count)
    }

    /// The length and bytes of a picture or slice header's extension.
    pub fn header_extension(&mut self, prefix: &str, bytes: &mut Vec<u32>) -> Result {
        self.count(format_args!("{prefix}_extension_length"), bytes, 0..=256)?;
        bytes.iter_mut().try_for_each(|byte| self.u(format_args!("{prefix}_extension_data_byte"), 8, byte))
    }

    /// Zero bits up to the next byte.
    pub fn align(&mut self, name: &str) -> Result {
        while !self.position().is_multiple_of(8) {
            self.fixed(name, 1, 0)?;
        }
        Ok(())
    }

    /// `rbsp_trailing_bits()`, which nothing may follow.
    pub fn trailing_bits(&mut self) -> Result {
        let unread = self.bits_before_stop_bit(usize::MAX).unwrap_or(0);
        require(unread == 0, "data follows the last syntax element")?;
        self.fixed("rbsp_stop_one_bit", 1, 1)?;
        self.align("rbsp_alignment_zero_bit")
    }
}
