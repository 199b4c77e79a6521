//! Compiles htslib's `cram_io.c` once more, to take the place of the copy in `hts-sys`.
//!
//! That crate links liblzma but never defines `HAVE_LIBLZMA`, so its htslib cannot read CRAM with LZMA blocks.

use std::path::PathBuf;
use std::{env, fs};

/// htslib has one option for the reference's checksums and the blocks' own. We check the reference ourselves and turn
/// the option on, but a damaged block must still be noticed.
const SKIPS_BLOCK_CHECKSUM: &str = "b->crc32_checked = fd->ignore_md5;";

fn main() {
    let folder = |variable: &str| env::var_os(variable).map(PathBuf::from);
    let htslib = folder("DEP_HTS_ROOT").expect("hts-sys names its sources").join("htslib");
    let source = fs::read_to_string(htslib.join("cram/cram_io.c")).expect("htslib has cram_io.c");
    assert!(source.contains(SKIPS_BLOCK_CHECKSUM), "this htslib checks CRAM blocks in another way");
    let patched = folder("OUT_DIR").expect("cargo names the folder").join("cram_io.c");
    fs::write(&patched, source.replace(SKIPS_BLOCK_CHECKSUM, "b->crc32_checked = 0;")).expect("OUT_DIR is writable");

    cc::Build::new()
        .file(patched)
        .define("HAVE_LIBLZMA", None)
        .includes([htslib.join("cram"), htslib])
        // A library that came from the system names no folder.
        .includes(["DEP_Z_INCLUDE", "DEP_LZMA_INCLUDE", "DEP_LIBDEFLATE_INCLUDE"].into_iter().filter_map(folder))
        .includes(folder("DEP_BZIP2_ROOT").map(|root| root.join("include")))
        .warnings(false)
        // The linker then has these symbols before it searches hts-sys for them.
        .link_lib_modifier("+whole-archive")
        .compile("cram_io");
    println!("cargo::rerun-if-changed=build.rs");
}
