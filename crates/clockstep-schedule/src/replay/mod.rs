//! Replays a schedule through one of the engine's protocols.
