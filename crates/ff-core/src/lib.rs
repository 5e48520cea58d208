//! FlowFabric's backend trait, domain types, limits, codecs and errors.
