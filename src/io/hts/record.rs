//! Gives safe access to the fields of one htslib record.

use std::ffi::CStr;

use hts_sys as sys;
use wide::u8x16;

use crate::align::{Flags, Op, Ops};
use crate::seq::{IUPAC, UNKNOWN, base};
use crate::stats::{MAX_STATED_QUALITY, NO_QUALITY};

/// The code of `=` in a read's sequence, until the reference base replaces it.
pub const SAME_AS_REFERENCE: u8 = UNKNOWN + 1;

/// The two bases that each byte of a BAM sequence encodes.
const BASE_PAIRS: [[u8; 2]; 256] = {
    const fn unpack(code: usize) -> u8 {
        if code == 0 { SAME_AS_REFERENCE } else { base(IUPAC[code]) }
    }
    let (mut pairs, mut byte) = ([[0; 2]; 256], 0);
    while byte < 256 {
        pairs[byte] = [unpack(byte >> 4), unpack(byte & 15)];
        byte += 1;
    }
    pairs
};

/// Unpacks 16 bytes at once, with the same result as [`BASE_PAIRS`].
#[inline]
fn unpack_bases(packed: [u8; 16]) -> [[u8; 16]; 2] {
    let half = |unit: u8| {
        let codes = u8x16::new(packed) & u8x16::splat(15 * unit);
        let with = |code: u8, value: u8| codes.cmp_eq(u8x16::splat(code * unit)) & u8x16::splat(value ^ UNKNOWN);
        u8x16::splat(UNKNOWN) ^ (with(1, 0) | with(2, 1) | with(4, 2) | with(8, 3) | with(0, SAME_AS_REFERENCE))
    };
    let (first, second) = (half(16), half(1));
    [u8x16::unpack_low(first, second).to_array(), u8x16::unpack_high(first, second).to_array()]
}

pub struct Record(Box<sys::bam1_t>);

impl Record {
    pub(super) fn new() -> Self {
        // SAFETY: all zeros is htslib's empty record.
        Self(Box::new(unsafe { std::mem::zeroed() }))
    }

    pub(super) fn raw(&mut self) -> *mut sys::bam1_t {
        &mut *self.0
    }

    /// Returns the bytes of the name, CIGAR, sequence, qualities and tags. htslib has checked that the first four fit.
    fn data(&self) -> &[u8] {
        // SAFETY: a record is shown only after it was read, so `data` holds `l_data` bytes.
        unsafe { std::slice::from_raw_parts(self.0.data, self.0.l_data as usize) }
    }

    pub fn flags(&self) -> Flags {
        Flags(self.0.core.flag)
    }

    pub fn mapping_quality(&self) -> u8 {
        self.0.core.qual
    }

    pub fn contig(&self) -> Option<usize> {
        self.0.core.tid.try_into().ok()
    }

    pub fn start(&self) -> Option<u32> {
        self.0.core.pos.try_into().ok()
    }

    pub fn mate(&self) -> Option<(usize, u32)> {
        self.0.core.mtid.try_into().ok().zip(self.0.core.mpos.try_into().ok())
    }

    pub fn template_length(&self) -> i32 {
        self.0.core.isize_.try_into().unwrap_or(0)
    }

    pub fn name(&self) -> &[u8] {
        let padded = &self.data()[..usize::from(self.0.core.l_qname)];
        &padded[..padded.len().saturating_sub(1 + usize::from(self.0.core.l_extranul))]
    }

    fn cigar_bytes(&self) -> std::ops::Range<usize> {
        let start = usize::from(self.0.core.l_qname);
        start..start + 4 * self.0.core.n_cigar as usize
    }

    pub fn ops(&self) -> Ops {
        let op = |bytes: &[u8]| Op(u32::from_ne_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]));
        self.data()[self.cigar_bytes()].chunks_exact(4).map(op).collect()
    }

    /// Returns the bases followed by the qualities, with spare capacity for the name.
    pub fn bases_and_qualities(&self) -> Vec<u8> {
        let length = self.0.core.l_qseq as usize;
        let (packed, rest) = self.data()[self.cigar_bytes().end..].split_at(length.div_ceil(2));
        let mut data = Vec::with_capacity(2 * length + usize::from(self.0.core.l_qname));
        let (chunks, last) = packed.as_chunks();
        chunks.iter().for_each(|&chunk| data.extend_from_slice(unpack_bases(chunk).as_flattened()));
        last.iter().for_each(|&byte| data.extend_from_slice(&BASE_PAIRS[usize::from(byte)]));
        data.truncate(length);
        let quality = |&stated: &u8| if stated == u8::MAX { NO_QUALITY } else { stated.min(MAX_STATED_QUALITY) };
        data.extend(rest[..length].iter().map(quality));
        data
    }

    /// Returns a tag's type letter, followed by its value and the rest of the record.
    fn tag(&self, name: &[u8; 2]) -> Option<&[u8]> {
        // SAFETY: htslib reads two bytes of the name, and returns null or a pointer into `data`.
        let found = unsafe { sys::bam_aux_get(&*self.0, name.as_ptr().cast()) };
        (!found.is_null()).then(|| &self.data()[found.addr() - self.0.data.addr()..])
    }

    /// Returns the value of an integer tag, unless it is negative.
    pub fn count_tag(&self, name: &[u8; 2]) -> Option<u32> {
        match *self.tag(name)? {
            [b'C', value, ..] | [b'c', value @ 0..128, ..] => Some(value.into()),
            [b'S', low, high, ..] | [b's', low, high @ 0..128, ..] => Some(u16::from_le_bytes([low, high]).into()),
            [b'I' | b'i', a, b, c, d @ 0..128, ..] => Some(u32::from_le_bytes([a, b, c, d])),
            _ => None,
        }
    }

    /// Returns whether Dorado marked this read as one of the two strands from which it made a duplex read.
    pub fn is_duplex_parent(&self) -> bool {
        matches!(self.tag(b"dx"), Some([b'c', 0xff, ..] | [b's', 0xff, 0xff, ..] | [b'i', 0xff, 0xff, 0xff, 0xff, ..]))
    }

    pub fn text_tag(&self, name: &[u8; 2]) -> Option<&[u8]> {
        CStr::from_bytes_until_nul(self.tag(name)?.strip_prefix(b"Z")?).ok().map(CStr::to_bytes)
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        // SAFETY: htslib allocated `data` with malloc, or it is null.
        unsafe { libc::free(self.0.data.cast()) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_unpacks_alike_in_lanes_and_by_the_table() {
        for (bytes, pairs) in Vec::from_iter(0..=u8::MAX).as_chunks().0.iter().zip(BASE_PAIRS.chunks(16)) {
            assert_eq!(unpack_bases(*bytes).as_flattened(), pairs.as_flattened());
        }
    }
}
