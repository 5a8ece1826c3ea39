//! Files that describe a load.
