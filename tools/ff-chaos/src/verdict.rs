//! Prints what a history exercised, and what it breaks.

use std::{collections::BTreeMap, path::Path};

use anyhow::Result;
use ff_chaos::{
    check::check,
    history::{self, Record},
};
use ff_core::{EventKind, LeaseChange};

const SHOWN_OF_EACH_RULE: usize = 5;

/// Says whether the history keeps every rule.
pub fn judge(file: &Path) -> Result<bool> {
    let history = history::read(file)?;
    summarise(&history);
    let violations = check(&history);
    for of_one_rule in violations.chunk_by(|a, b| a.rule == b.rule) {
        of_one_rule.iter().take(SHOWN_OF_EACH_RULE).for_each(|violation| println!("{violation}"));
        if of_one_rule.len() > SHOWN_OF_EACH_RULE {
            println!("and {} more of these", of_one_rule.len() - SHOWN_OF_EACH_RULE);
        }
    }
    println!("{} violations", violations.len());
    Ok(violations.is_empty())
}

fn summarise(history: &[Record]) {
    let mut faults = BTreeMap::<_, usize>::new();
    for record in history {
        if let Record::Fault { fault, .. } = record {
            *faults.entry(fault).or_default() += 1;
        }
    }
    println!("{:>7} faults", faults.values().sum::<usize>());
    faults.iter().for_each(|(fault, count)| println!("{count:>11} {fault}"));
    let show = |what: &str, counts: fn(&Record) -> bool| {
        println!("{:>7} {what}", history.iter().filter(|record| counts(record)).count());
    };
    show("executions", |record| matches!(record, Record::Stored(_)));
    show("events", |record| matches!(record, Record::Logged(_)));
    show(
        "leases ran out",
        |record| matches!(record, Record::Logged(it) if matches!(it.kind, EventKind::Lease { change: LeaseChange::Expired, .. })),
    );
    show("stale writes refused", |record| matches!(record, Record::Wrote(write) if !write.accepted));
}
