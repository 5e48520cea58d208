//! FlowFabric's embedded SQLite backend.
