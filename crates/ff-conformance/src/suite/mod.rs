//! The behaviours, in a module for each part of the engine.

pub mod admission;
pub mod backend;
pub mod clock;
pub mod damage;
pub mod duplicates;
pub mod events;
pub mod exchanges;
pub mod executions;
pub mod flows;
pub mod limits;
pub mod pages;
pub mod reads;
pub mod scale;
pub mod schedules;
pub mod signals;
pub mod steps;
pub mod streams;
pub mod upkeep;
