//! The schedule reader, through its public interface.

mod encodings;
mod exercises;
mod limits;
mod plain;
mod printer;
mod properties;
mod soundness;
mod spellings;
mod support;
mod tables;
