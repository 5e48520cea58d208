//! Draws faults from a seed and inflicts them. They overlap, but each target suffers one at a time.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use anyhow::Result;
use ff_chaos::history::{LEASE_MS, Record, now_us};
use nix::sys::signal::Signal;

use crate::fleet::{Fleet, Role, StoreKind};

const GAP_MS: std::ops::Range<u64> = 40..300;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fault {
    Kill(Role),
    Terminate(Role),
    Pause(Role),
    /// On SQLite, this kills every process that has the file open.
    CrashStore,
    RestartStore,
    PauseStore,
    LoseReply,
    SwallowReplies,
    BlackHole,
    Cut,
}

/// Each fault, its name, its weight, and the longest it lasts in milliseconds.
const FAULTS: [(Fault, &str, u32, u64); 13] = [
    (Fault::Kill(Role::Worker), "worker killed", 16, 0),
    (Fault::Terminate(Role::Worker), "worker terminated", 4, 0),
    (Fault::Pause(Role::Worker), "worker paused", 10, 2 * LEASE_MS),
    (Fault::Kill(Role::Server), "server killed", 7, 0),
    (Fault::Terminate(Role::Server), "server terminated", 2, 0),
    (Fault::Pause(Role::Server), "server paused", 4, 2 * LEASE_MS),
    (Fault::CrashStore, "store crashed", 3, 400),
    (Fault::RestartStore, "store restarted", 1, 400),
    (Fault::PauseStore, "store paused", 1, 2 * LEASE_MS),
    (Fault::LoseReply, "reply lost", 36, LEASE_MS),
    (Fault::SwallowReplies, "replies swallowed", 7, 2 * LEASE_MS),
    (Fault::BlackHole, "connections hung", 3, 2 * LEASE_MS),
    (Fault::Cut, "connections cut", 6, 0),
];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Target {
    Process(usize),
    Link(usize),
    Store,
}

struct Ongoing {
    fault: Fault,
    name: &'static str,
    until: Instant,
}

pub struct Faults {
    random: fastrand::Rng,
    ongoing: HashMap<Target, Ongoing>,
    next_at: Instant,
    /// Only faults that took effect count.
    pub struck: u64,
}

impl Faults {
    pub fn new(seed: u64) -> Self {
        Self { random: fastrand::Rng::with_seed(seed), ongoing: HashMap::new(), next_at: Instant::now(), struck: 0 }
    }

    /// Ends the faults whose time is up, and begins the next if it is due.
    pub fn advance(&mut self, fleet: &mut Fleet) -> Result<()> {
        let now = Instant::now();
        self.end(fleet, |ongoing| ongoing.until <= now)?;
        if now < self.next_at {
            return Ok(());
        }
        self.next_at = now + Duration::from_millis(self.random.u64(GAP_MS));
        let (fault, name, longest_ms) = self.draw();
        let (choice, share) = (self.random.usize(..), self.random.f64());
        let lasts_ms = if fault == Fault::LoseReply { longest_ms } else { (longest_ms as f64 * share) as u64 };
        let mut free = targets(fault, fleet);
        free.retain(|target| !self.ongoing.contains_key(target));
        let Some(&target) = free.get(choice % free.len().max(1)) else { return Ok(()) };
        inflict(fault, target, fleet)?;
        if fault != Fault::LoseReply {
            self.count(name, target, fleet);
        }
        self.ongoing.insert(target, Ongoing { fault, name, until: now + Duration::from_millis(lasts_ms) });
        Ok(())
    }

    pub fn heal(&mut self, fleet: &mut Fleet) -> Result<()> {
        self.end(fleet, |_| true)
    }

    fn draw(&mut self) -> (Fault, &'static str, u64) {
        let tickets = || FAULTS.iter().flat_map(|entry| std::iter::repeat_n(entry, entry.2 as usize));
        let (fault, name, _, longest_ms) = tickets().nth(self.random.usize(..tickets().count())).unwrap_or(&FAULTS[0]);
        (*fault, name, *longest_ms)
    }

    fn end(&mut self, fleet: &mut Fleet, is_over: impl Fn(&Ongoing) -> bool) -> Result<()> {
        for (target, ongoing) in self.ongoing.extract_if(|_, ongoing| is_over(ongoing)).collect::<Vec<_>>() {
            match (ongoing.fault, target, &mut fleet.store.server) {
                (Fault::Pause(_), Target::Process(index), _) => fleet.processes[index].signal(Signal::SIGCONT)?,
                (Fault::PauseStore, _, Some(server)) => server.signal(Signal::SIGCONT)?,
                (_, Target::Store, Some(server)) => server.restart()?,
                (fault, Target::Link(index), _) => {
                    if fault == Fault::LoseReply && fleet.links[index].proxy.pending_faults() == 0 {
                        self.count(ongoing.name, target, fleet);
                    }
                    fleet.links[index].proxy.heal();
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn count(&mut self, fault: &str, target: Target, fleet: &Fleet) {
        let target = match target {
            Target::Process(index) => &fleet.processes[index].name,
            Target::Link(index) => &fleet.links[index].name,
            Target::Store => "store",
        };
        fleet.recorder.note(Record::Fault { fault: fault.into(), target: target.into(), at_us: now_us() });
        self.struck += 1;
    }
}

fn targets(fault: Fault, fleet: &Fleet) -> Vec<Target> {
    match (fault, fleet.store.kind) {
        (Fault::Kill(role) | Fault::Terminate(role) | Fault::Pause(role), _) => {
            let fitting = fleet.processes.iter().enumerate().filter(|(_, it)| it.role == role && it.is_alive());
            fitting.map(|(index, _)| Target::Process(index)).collect()
        }
        // Pausing Postgres's main process would leave its sessions running.
        (Fault::RestartStore | Fault::PauseStore, StoreKind::Sqlite) | (Fault::PauseStore, StoreKind::Postgres) => {
            Vec::new()
        }
        (Fault::CrashStore | Fault::RestartStore | Fault::PauseStore, _) => vec![Target::Store],
        _ => (0..fleet.links.len()).map(Target::Link).collect(),
    }
}

fn inflict(fault: Fault, target: Target, fleet: &mut Fleet) -> Result<()> {
    match (target, &mut fleet.store.server) {
        (Target::Process(index), _) => fleet.processes[index].signal(match fault {
            Fault::Kill(_) => Signal::SIGKILL,
            Fault::Terminate(_) => Signal::SIGTERM,
            _ => Signal::SIGSTOP,
        })?,
        (Target::Store, None) => fleet.processes.iter_mut().try_for_each(|process| process.kill())?,
        (Target::Store, Some(server)) => match fault {
            Fault::CrashStore => server.kill()?,
            Fault::RestartStore => server.stop()?,
            _ => server.signal(Signal::SIGSTOP)?,
        },
        (Target::Link(index), _) => {
            let link = &fleet.links[index];
            match fault {
                Fault::LoseReply => link.proxy.lose_reply_to(link.marker),
                Fault::SwallowReplies => link.proxy.drop_replies(),
                Fault::BlackHole => link.proxy.black_hole(),
                _ => link.proxy.cut(),
            }
        }
    }
    Ok(())
}
