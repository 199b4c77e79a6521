//! End-to-end tests of the binary. Those marked `ignore` need samtools and bcftools, or real data in `BASEWISE_DATA`.

mod accuracy;
mod amplicons;
mod assemble_ml;
mod assemble_online;
mod assemble_repeats;
mod assemble_samples;
mod assemble_short;
mod awkward_alignments;
mod break_merge;
mod break_merge_files;
mod break_merge_harm;
mod conduct;
mod correct;
mod correct_files;
mod finish;
mod finish_repeats;
mod gaps;
mod inputs;
mod limits;
mod limits_assembly;
mod manual;
mod outputs;
mod real_data;
mod rounds_and_circles;
mod simulate;
mod support;
