//! The bytes of one segment of one version of a tile.
//!
//! A chunk starts with the length of the next one, or 0 if it is the last, so that no index is needed. Then each
//! picture in decoding order has a byte with its slice QP in the low six bits and SAO for luma and chroma in the
//! high two, the length of its slice data, and that data. Lengths are unsigned LEB128.

use venc_common::compose::SliceData;

/// No chunk is as long, so a greater length is damage.
const LONGEST: u64 = 1 << 30;

pub fn put_length(out: &mut Vec<u8>, length: usize) {
    leb128::write::unsigned(out, length as u64).expect("memory takes any write");
}

pub fn take_length(bytes: &mut &[u8]) -> Option<usize> {
    leb128::read::unsigned(bytes).ok().filter(|&length| length < LONGEST).map(|length| length as usize)
}

/// Adds a picture to the body of a chunk.
pub fn put_slice(body: &mut Vec<u8>, SliceData { qp, sao, data }: SliceData<'_>) {
    body.push(qp as u8 | u8::from(sao[0]) << 6 | u8::from(sao[1]) << 7);
    put_length(body, data.len());
    body.extend(data);
}

/// The file of a version, from the bodies of its chunks, and the length of its first chunk.
pub fn join(bodies: &[Vec<u8>]) -> (Vec<u8>, usize) {
    let (mut chunks, mut next) = (Vec::new(), 0);
    for body in bodies.iter().rev() {
        let mut chunk = Vec::new();
        put_length(&mut chunk, next);
        chunk.extend(body);
        next = chunk.len();
        chunks.push(chunk);
    }
    chunks.reverse();
    (chunks.concat(), next)
}

/// The length of the next chunk and the slices of this one. `None` unless it holds just so many pictures.
pub fn parse(mut bytes: &[u8], pictures: usize) -> Option<(usize, Vec<SliceData<'_>>)> {
    let next = take_length(&mut bytes)?;
    let slice = |_| {
        let head = *bytes.split_off_first()?;
        let length = take_length(&mut bytes)?;
        let data = bytes.split_off(..length).filter(|data| is_slice_data(data))?;
        Some(SliceData { qp: (head & 63).into(), sao: [head & 64 != 0, head & 128 != 0], data })
    };
    let slices = (0..pictures).map(slice).collect::<Option<_>>()?;
    bytes.is_empty().then_some((next, slices))
}

/// Damage that looks like a start code would cut the merged picture apart, and take all tiles with it.
fn is_slice_data(data: &[u8]) -> bool {
    let has_start_code =
        memchr::memmem::find_iter(data, &[0, 0]).any(|at| data.get(at + 2).is_none_or(|&next| next < 3));
    data.last().is_some_and(|&last| last != 0) && !has_start_code
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_chunk_leads_to_the_next_and_no_other_length_parses() {
        let (short, long) = ([7], [9; 300]);
        let slices = [(63, [true, false], &long[..]), (0, [false, true], &short[..])];
        let slices = slices.map(|(qp, sao, data)| SliceData { qp, sao, data });
        let mut bodies = [Vec::new(), Vec::new()];
        slices.iter().for_each(|&slice| put_slice(&mut bodies[0], slice));
        put_slice(&mut bodies[1], slices[0]);
        let (file, first) = join(&bodies);
        assert_eq!(parse(&file[..first], 2), Some((file.len() - first, slices.into())));
        assert_eq!(parse(&file[first..], 1), Some((0, slices[..1].into())));
        assert!((0..=file.len()).all(|end| end == first || parse(&file[..end], 2).is_none()));
    }

    #[test]
    fn only_escaped_bytes_are_slice_data() {
        assert!(is_slice_data(&[5, 0, 0, 3, 1]) && is_slice_data(&[0, 0, 3]));
        assert!([&[][..], &[5, 0], &[5, 0, 0, 1, 5], &[0, 0, 0, 3]].iter().all(|data| !is_slice_data(data)));
    }
}
