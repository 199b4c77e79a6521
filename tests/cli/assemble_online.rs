//! `assemble --method online`.
