//! The facets of [`EngineBackend`](ff_core::EngineBackend), each as calls to the server's routes.

mod admission;
mod checkpoints;
mod control;
mod events;
mod flows;
mod leases;
mod lifecycle;
mod reads;
mod schedules;
mod signals;
mod steps;
mod streams;
