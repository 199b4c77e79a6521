//! End-to-end tests of the binary. Those marked `ignore` need samtools and bcftools, or real data in `BASEWISE_DATA`.

mod accuracy;
mod amplicons;
mod awkward_alignments;
mod gaps;
mod limits;
mod rounds_and_circles;
mod conduct;
mod inputs;
mod manual;
mod outputs;
mod real_data;
mod simulate;
mod support;
