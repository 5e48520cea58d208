//! The load, decide, write plumbing that FlowFabric's SQL backends share.
