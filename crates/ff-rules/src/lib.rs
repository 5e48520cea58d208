//! FlowFabric's state machine as pure functions.
