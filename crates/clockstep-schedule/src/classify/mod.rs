//! Classifies a schedule as it was typed, with a witness for each verdict.
