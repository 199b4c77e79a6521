//! Decodes SAM, BAM and CRAM records through htslib, for `alignments` and `reads`. All calls into htslib are here and
//! in `record`.

mod record;

use std::collections::HashMap;
use std::ffi::{CStr, CString};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::{Deref, Range};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::ptr::null_mut;
use std::thread::JoinHandle;

use hts_sys as sys;
pub use record::{Record, SAME_AS_REFERENCE};

use super::compress::{Codec, cut_short};
use super::cram_reference::CramReference;
use super::input::{Format, Input, TAIL_BYTES, read_error};
use super::lines::Lines;
use super::names::list;
use super::quoted;
use super::sam::checks;
use crate::error::{At, Error, Result};
use crate::seq::Contig;
use crate::stream::spawn;

fn c_path(path: &Path) -> Result<CString> {
    // An absolute path can never be taken for a URL.
    let absolute = std::path::absolute(path).at(path.display())?;
    CString::new(absolute.as_os_str().as_bytes())
        .map_err(|_| Error::input(path.display(), "the name holds a zero byte"))
}

/// An open SAM, BAM or CRAM file of which only the header has been read.
///
/// htslib must get a CRAM file's reference once, before it decodes anything. So this type cannot read records, and
/// [`Self::set_reference`] consumes it. It lends out the [`Records`] only for questions about the header.
pub struct UnreadFile(Records);

impl UnreadFile {
    /// Opens the file and reads its header. `fallback` supplies the contigs of a SAM file that lists none.
    pub fn open(input: Input, fallback: &[Contig]) -> Result<Self> {
        Records::open(input, fallback).map(Self)
    }

    /// Returns the records, with no reference to decode CRAM against.
    pub fn into_records(self) -> Records {
        self.0
    }

    /// Returns the records, which CRAM decodes against `reference`. The other formats need none.
    pub fn set_reference(self, reference: CramReference) -> Result<Records> {
        let Self(mut records) = self;
        if !records.is_cram() {
            return Ok(records);
        }
        let (fasta, skips_checksums) = (c_path(&reference.fasta)?, i32::from(reference.has_blanks));
        // SAFETY: the file is open and nothing has been decoded, htslib copies the name, and the option takes one int.
        let status = unsafe {
            sys::hts_set_opt(records.file, sys::hts_fmt_option_CRAM_OPT_IGNORE_MD5, skips_checksums);
            sys::hts_set_fai_filename(records.file, fasta.as_ptr())
        };
        records.cram_reference = Some(reference);
        match status {
            0 => Ok(records),
            _ => {
                Err(Error::input(&records.label, "could not open the copy of the reference in TMPDIR, to decode CRAM"))
            }
        }
    }
}

impl Deref for UnreadFile {
    type Target = Records;

    fn deref(&self) -> &Records {
        &self.0
    }
}

/// An open SAM, BAM or CRAM file, which is read one record at a time.
pub struct Records {
    pub label: String,
    format: Format,
    path: Option<PathBuf>,
    /// The htslib handle. It is null for SAM, whose lines we read ourselves so that every error has a line number.
    file: *mut sys::htsFile,
    header: *mut sys::sam_hdr_t,
    index: *mut sys::hts_idx_t,
    query: *mut sys::hts_itr_t,
    record: Record,
    /// Whether the last read succeeded. If not, `record` is empty or half written, and must not be shown.
    has_record: bool,
    count: u64,
    text: Option<(Lines, Vec<u8>)>,
    /// The thread that copies a pipe to htslib, which cannot be given back the bytes that we have already looked at.
    feeder: Option<JoinHandle<io::Result<()>>>,
    cram_reference: Option<CramReference>,
    needs_bases: bool,
}

impl Records {
    fn open(input: Input, fallback: &[Contig]) -> Result<Self> {
        // SAFETY: this only sets a global log level. We report errors ourselves, with their place in the file.
        unsafe { sys::hts_set_log_level(sys::htsLogLevel_HTS_LOG_OFF) };
        let mut records = Self {
            label: input.label.clone(),
            format: input.format,
            path: None,
            file: null_mut(),
            header: null_mut(),
            index: null_mut(),
            query: null_mut(),
            record: Record::new(),
            has_record: false,
            count: 0,
            text: None,
            feeder: None,
            cram_reference: None,
            needs_bases: true,
        };
        if input.format == Format::Sam {
            records.open_text(input, fallback)?
        } else {
            records.open_binary(input)?
        }
        if records.header.is_null() {
            return Err(Error::input(&records.label, "the header is truncated or malformed, or names a contig twice"));
        }
        if records.is_cram() {
            records.forbid_other_references()?;
        }
        Ok(records)
    }

    /// Hides the header's `UR` and `M5` tags from the CRAM decoder. Given those, it would open any path that the file
    /// names, write an index there, and search `REF_PATH`.
    fn forbid_other_references(&mut self) -> Result<()> {
        for index in 0..self.contigs().len() as i32 {
            for tag in [c"UR", c"M5"] {
                // SAFETY: the file is open CRAM, whose decoder has its own copy of the header. The index is below the
                // count of contigs, and every string ends in a zero.
                let status = unsafe {
                    let name = sys::sam_hdr_tid2name(self.header, index);
                    let header = sys::cram_fd_get_header((*self.file).fp.cram);
                    sys::sam_hdr_remove_tag_id(header, c"SQ".as_ptr(), c"SN".as_ptr(), name, tag.as_ptr())
                };
                if status < 0 {
                    return Err(Error::input(&self.label, "the header's @SQ lines are malformed"));
                }
            }
        }
        Ok(())
    }

    fn open_text(&mut self, input: Input, fallback: &[Contig]) -> Result<()> {
        let mut lines = Lines::new(input)?;
        let mut header = checks::read_header(&mut lines, fallback)?;
        header.push(0);
        // SAFETY: htslib copies the bytes before the zero. If there are none, it reads the zero.
        self.header = unsafe { sys::sam_hdr_parse((header.len() - 1) as _, header.as_ptr().cast()) };
        self.text = Some((lines, Vec::new()));
        Ok(())
    }

    fn open_binary(&mut self, input: Input) -> Result<()> {
        if input.format == Format::Bam {
            checks::check_bam_header(input.start()?).map_err(|problem| Error::input(&self.label, problem))?;
        }
        let is_native = input.codec == Codec::Plain || (input.codec == Codec::Gzip && input.format == Format::Bam);
        let mut pipe_end = None;
        let name = if let Some(path) = input.path.clone().filter(|_| is_native) {
            let (mut file, mut tail) = (File::open(&path).at(&self.label)?, Vec::new());
            let _ = file.seek(SeekFrom::End(-(TAIL_BYTES as i64)));
            file.read_to_end(&mut tail).at(&self.label)?;
            if !input.end_test()(&tail) {
                return Err(read_error(&self.label, cut_short()));
            }
            c_path(self.path.insert(path))?
        } else {
            let (reader, mut writer) = io::pipe().at(&self.label)?;
            let mut bytes: Box<dyn Read + Send> =
                if is_native { Box::new(input.stored()) } else { input.decompressed()? };
            let feed = move || io::copy(&mut bytes, &mut writer).and_then(|_| writer.flush());
            self.feeder = Some(spawn(feed)?);
            c_path(Path::new(&format!("/dev/fd/{}", pipe_end.insert(reader).as_raw_fd())))?
        };
        // SAFETY: both strings end in a zero, and the file is used only if it opened.
        unsafe {
            self.file = sys::hts_open(name.as_ptr(), c"r".as_ptr());
            if !self.file.is_null() {
                self.header = sys::sam_hdr_read(self.file);
            }
        }
        Ok(())
    }

    pub fn is_cram(&self) -> bool {
        self.format == Format::Cram
    }

    /// Returns the value of `field` on each header line of one `kind`, keyed by the line's `SN`.
    pub fn header_fields(&self, kind: &[u8], field: &[u8]) -> HashMap<&[u8], &[u8]> {
        let lines = self.header_text().split(|&byte| byte == b'\n').filter(|line| line.starts_with(kind));
        let value = |line, field| <[u8]>::split(line, |&byte| byte == b'\t').find_map(|it| it.strip_prefix(field));
        lines.filter_map(|line| Some((value(line, &b"SN:"[..]).unwrap_or_default(), value(line, field)?))).collect()
    }

    pub fn has_several_read_groups(&self) -> bool {
        self.header_text().split(|&byte| byte == b'\n').filter(|line| line.starts_with(b"@RG")).count() > 1
    }

    fn header_text(&self) -> &[u8] {
        // SAFETY: the header is not null, and owns the string.
        let text = unsafe { sys::sam_hdr_str(self.header) };
        if text.is_null() { &[] } else { unsafe { CStr::from_ptr(text) }.to_bytes() }
    }

    pub fn contigs(&self) -> Vec<Contig> {
        // SAFETY: the header is not null, and every index is below its count.
        let contig = |index| unsafe {
            let header = CStr::from_ptr(sys::sam_hdr_tid2name(self.header, index)).to_bytes().to_vec();
            Contig { header, length: sys::sam_hdr_tid2len(self.header, index) as usize }
        };
        (0..unsafe { sys::sam_hdr_nref(self.header) }).map(contig).collect()
    }

    /// Skips to a range of a contig, if an index that is no older than the file lies beside it.
    ///
    /// We look for the index ourselves. htslib would use one that is older than the file, and so could miss reads, and
    /// it takes what follows `##idx##` in a file's name for the path or URL of the index.
    pub fn seek(&mut self, contig: usize, range: Range<usize>) -> Result<()> {
        let Some(path) = &self.path else { return Ok(()) };
        let modified = |path: &Path| path.metadata().and_then(|metadata| metadata.modified()).ok();
        let suffixes = if self.is_cram() { &["crai"][..] } else { &["bai", "csi"] };
        let names = suffixes.iter().flat_map(|suffix| {
            let mut appended = path.clone().into_os_string();
            appended.push(format!(".{suffix}"));
            [appended.into(), path.with_extension(suffix)]
        });
        let Some(index) = names.into_iter().find(|index| modified(index) >= modified(path)) else { return Ok(()) };
        // SAFETY: the file is open, and the query is made only from an index that loaded.
        unsafe {
            self.index = sys::sam_index_load3(self.file, c_path(path)?.as_ptr(), c_path(&index)?.as_ptr(), 0);
            if !self.index.is_null() {
                self.query = sys::sam_itr_queryi(self.index, contig as i32, range.start as i64, range.end as i64);
            }
        }
        if self.query.is_null() {
            return Err(Error::input(
                index.display(),
                "the index is corrupt; delete it, or make it again with samtools index",
            ));
        }
        Ok(())
    }

    /// Lets CRAM be decoded without its reference, for a caller that needs no bases.
    pub fn skip_bases(&mut self) {
        let fields =
            sys::sam_fields_SAM_FLAG | sys::sam_fields_SAM_RNAME | sys::sam_fields_SAM_CIGAR | sys::sam_fields_SAM_QUAL;
        self.needs_bases = false;
        if self.is_cram() {
            // SAFETY: the file is open, and this option takes one int.
            unsafe { sys::hts_set_opt(self.file, sys::hts_fmt_option_CRAM_OPT_REQUIRED_FIELDS, fields as i32) };
        }
    }

    /// Decompresses BAM on several threads, and must be called before the first record. CRAM stays on one thread: with
    /// more, htslib 1.19 drops long reads from a region (samtools issue 2285), and takes a damaged container for the
    /// end of the file.
    pub fn decompress_on(&mut self, threads: usize) {
        if threads > 1 && self.format == Format::Bam {
            // SAFETY: the file is open. If no threads start, htslib goes on without them.
            unsafe { sys::hts_set_threads(self.file, threads as i32) };
        }
    }

    /// Returns an error that names the line or record that was read last.
    pub fn error(&self, problem: impl std::fmt::Display) -> Error {
        match &self.text {
            Some((lines, _)) => lines.error(problem),
            None => Error::input(format!("{}, record {}", self.label, self.count), problem),
        }
    }

    /// Returns the record that was read last, or `None` before the first one, after the end and after an error.
    pub fn current(&self) -> Option<&Record> {
        self.has_record.then_some(&self.record)
    }

    pub fn next(&mut self) -> Result<Option<&Record>> {
        self.count += 1;
        let found = if self.text.is_some() { self.parse_line() } else { self.decode() };
        self.has_record = matches!(found, Ok(true));
        found.map(|_| self.current())
    }

    fn decode(&mut self) -> Result<bool> {
        // SAFETY: file, header and record are live. The branches are those of htslib's inline `sam_itr_next`.
        let status = unsafe {
            if self.query.is_null() {
                sys::sam_read1(self.file, self.header, self.record.raw())
            } else if (*self.query).multi() != 0 {
                sys::hts_itr_multi_next(self.file, self.query, self.record.raw().cast())
            } else {
                let blocks = if self.is_cram() { null_mut() } else { (*self.file).fp.bgzf };
                sys::hts_itr_next(blocks, self.query, self.record.raw().cast(), self.file.cast())
            }
        };
        if status >= 0 {
            return Ok(true);
        }
        if let Some(feeder) = self.feeder.take_if(|feeder| status == -1 || feeder.is_finished())
            && let Ok(Err(error)) = feeder.join()
        {
            return Err(read_error(&self.label, error));
        }
        match status {
            -1 => Ok(false),
            _ => Err(self.undecodable()),
        }
    }

    /// Returns the error for a record that cannot be decoded. htslib does not say why it failed, so the message
    /// mentions the reference only where that can be the cause.
    fn undecodable(&self) -> Error {
        let (lacking, is_verified) = match &self.cram_reference {
            Some(reference) => (reference.lacking.clone(), reference.is_verified),
            None if self.is_cram() && self.needs_bases => (self.contigs(), true),
            None => (Vec::new(), true),
        };
        if !lacking.is_empty() {
            self.error(format!(
                "unless the file is corrupt, this CRAM needs the bases that it was aligned to, and those of {} were not \
                 given; convert it with samtools view -b -T and its own reference",
                list(&lacking)
            ))
        } else if !is_verified {
            self.error("this CRAM was made with other bases than those given, or is corrupt; give its own reference")
        } else {
            self.error("the file is truncated or corrupt; copy or make it again")
        }
    }

    fn parse_line(&mut self) -> Result<bool> {
        let Some((lines, line)) = &mut self.text else { return Ok(false) };
        if !lines.next_filled(line)? {
            return Ok(false);
        }
        line.truncate(line.trim_ascii_end().len());
        let contig = checks::check_line(line).map_err(|problem| lines.error(problem))?;
        let length = line.len();
        line.push(0);
        let mut text = sys::kstring_t { l: length as _, m: line.len() as _, s: line.as_mut_ptr().cast() };
        // SAFETY: the string ends in a zero, and htslib changes it only in place.
        let status = unsafe { sys::sam_parse1(&mut text, self.header, self.record.raw()) };
        // htslib takes a read on an unknown contig for unmapped.
        if line[contig.clone()] != *b"*" && (status < 0 || self.record.contig().is_none()) {
            let name = CString::new(&line[contig.clone()]).unwrap_or_default();
            // SAFETY: as above.
            if unsafe { sys::sam_hdr_nref(self.header) } == 0 {
                let problem = "this read is aligned, but the header lists no contigs; add their @SQ lines";
                return Err(lines.error(problem));
            } else if unsafe { sys::sam_hdr_name2tid(self.header, name.as_ptr()) } < 0 {
                return Err(
                    lines.error(format!("contig {} is not in the header or the reference", quoted(&line[contig])))
                );
            }
        }
        if status < 0 {
            return Err(
                lines.error("not a valid SAM record: check its numbers, its CIGAR against its sequence, and its tags")
            );
        }
        Ok(true)
    }
}

impl Drop for Records {
    fn drop(&mut self) {
        // SAFETY: each pointer is ours or null, and these three accept null.
        unsafe {
            sys::hts_itr_destroy(self.query);
            sys::hts_idx_destroy(self.index);
            sys::sam_hdr_destroy(self.header);
            // Closing would wait for htslib's reader, and so for a program at the pipe's other end that may stay silent
            // for long.
            if !self.file.is_null() && self.feeder.as_ref().is_none_or(JoinHandle::is_finished) {
                sys::hts_close(self.file);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stream::Genome;

    const SAM: &str = "@SQ\tSN:chr\tLN:9\nfirst\t0\tchr\t1\t60\t2M\t*\t0\t0\tAC\tII\n";

    fn open(text: &str) -> UnreadFile {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(text.as_bytes()).unwrap();
        UnreadFile::open(Input::open(file.path()).unwrap(), &[]).unwrap()
    }

    #[test]
    fn there_is_a_current_record_only_after_one_was_read() {
        // htslib has begun to overwrite the record when it finds that this CIGAR is too long.
        let malformed = "second\t0\tchr\t1\t60\t5M\t*\t0\t0\tAC\tII\n";
        for rest in ["", malformed] {
            let mut records = open(&format!("{SAM}{rest}")).into_records();
            assert!(records.current().is_none());
            records.next().unwrap();
            assert_eq!(records.current().unwrap().name(), b"first");
            assert_eq!(records.next().is_err(), rest == malformed);
            assert!(records.current().is_none());
            assert!(records.next().unwrap().is_none());
        }
    }

    #[test]
    fn a_reference_is_harmless_to_a_file_that_needs_none() {
        let reference = CramReference::write(&[], &[], &Genome::default()).unwrap();
        assert_eq!(open(SAM).set_reference(reference).unwrap().next().unwrap().unwrap().name(), b"first");
    }
}
