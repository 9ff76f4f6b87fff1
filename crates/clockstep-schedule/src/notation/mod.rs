//! Reads a schedule in any of the notations that people use.
