//! Throwaway Postgres and Valkey servers for FlowFabric's tests and benchmarks.
