//! Plays a table of timed events to a machine, and compares the commands that each leads to.

use std::{
    cell::Cell,
    rc::Rc,
    sync::Arc,
    time::{Duration, Instant},
};

use ff_core::*;
use ff_worker::{CallId, Command, Event, Machine, Recipient, Settings, Write, Written};

/// Runs are named by one word, and calls by their order from 1.
#[derive(Clone, Copy)]
pub enum Input {
    /// Only time passes.
    Tick,
    Work(&'static str),
    LeaseLost(&'static str),
    /// The call succeeds, and its claim takes these runs. A name that starts with `f` is a flow's member, and one that
    /// starts with `t` times out after 150 ms.
    Answer(usize, &'static [&'static str]),
    /// The call succeeds and claims nothing, but the items of one run get the error with this code.
    Refuse(usize, &'static str, &'static str),
    /// The whole call gets the error with this code.
    Fail(usize, &'static str),
    Step(&'static str),
    /// A step of this many bytes.
    LargeStep(&'static str, usize),
    Frames(&'static str),
    Sleep(&'static str),
    Complete(&'static [&'static str]),
    /// The handler is gone without an ending.
    Gone(&'static str),
    /// A lease of 300 ms that was claimed at this time.
    Adopt(&'static str, u64),
    /// The handlers stop waiting for their writes.
    GiveUp,
    Maintained,
    ShutDown,
    StopNow,
}

/// The time in milliseconds, what happens then, and every command since the row before.
pub type Row = (u64, Input, &'static str);

/// Two slots in the lane `x`, with leases of 300 ms and a grace of 50.
pub fn settings() -> Settings {
    let (lease, grace) = (Duration::from_millis(300), Duration::from_millis(50));
    Settings { profile: WorkerProfile::new("w", ["x"]), concurrency: 2, prefetch: 0, lease, grace, until_idle: false }
}

#[track_caller]
pub fn play(settings: Settings, rows: &[Row]) {
    let start = Instant::now();
    let machine = Machine::new(settings, start, 7);
    let mut player = Player {
        left: Rc::default(),
        machine,
        start,
        now: start,
        calls: Vec::new(),
        senders: Vec::new(),
        ended: false,
    };
    for (number, (ms, input, expected)) in rows.iter().enumerate() {
        let (at, mut said) = (start + Duration::from_millis(*ms), Vec::new());
        while number > 0 && !player.ended && player.machine.next_wake(player.now) <= at {
            let wake = player.machine.next_wake(player.now);
            assert!(wake > player.now, "row {number}: the machine asks to be woken at once, with nothing to do");
            player.now = wake;
            said.extend(player.commands());
        }
        player.now = at;
        player.events(*input).into_iter().for_each(|event| player.machine.handle(at, event));
        said.extend(player.commands());
        assert_eq!(said.join("; "), *expected, "row {number}, at {ms} ms");
    }
}

/// A run, and whether all handlers have given their writes up.
struct Handler(&'static str, Rc<Cell<bool>>);

impl Recipient for Handler {
    fn has_left(&self) -> bool {
        self.1.get()
    }
}

struct Player {
    left: Rc<Cell<bool>>,
    machine: Machine<Handler>,
    start: Instant,
    now: Instant,
    calls: Vec<(CallId, Arc<Exchange>)>,
    senders: Vec<u64>,
    ended: bool,
}

impl Player {
    fn events(&self, input: Input) -> Vec<Event<Handler>> {
        let write = |run, write| Event::Write { write, reply: Handler(run, self.left.clone()) };
        let returned = |run, ending| Event::Returned { handle: handle(run), ending, reply: None };
        let step = |run, bytes| write(run, Write::Step(NewStep::new(handle(run), "s", vec![0; bytes])));
        let sleep = WaitFor::Condition(Suspend::new("nap", Condition::Timeout));
        vec![match input {
            Input::Tick => return Vec::new(),
            Input::GiveUp => {
                self.left.set(true);
                return Vec::new();
            }
            Input::Work(lane) => Event::Hint(Hint::Work(lane.into())),
            Input::LeaseLost(run) => Event::Hint(Hint::LeaseLost(claimed(run).id)),
            Input::Answer(call, tasks) => self.answer(call, tasks, |_| None),
            Input::Refuse(call, run, code) => self.answer(call, &[], |of| (*of == handle(run)).then(|| error(code))),
            Input::Fail(call, code) => {
                let (call, exchange) = &self.calls[call - 1];
                Event::Answered { call: *call, answers: Exchanged::failed(exchange, &error(code)) }
            }
            Input::Step(run) => step(run, 8),
            Input::LargeStep(run, bytes) => step(run, bytes),
            Input::Frames(run) => write(run, Write::Frames(NewFrames::new(handle(run), FrameBatch::new(Vec::new())))),
            Input::Sleep(run) => write(run, Write::Wait(NewWait::new(handle(run), sleep))),
            Input::Complete(runs) => {
                return runs.iter().map(|run| returned(run, Some(Ending::Complete(Bytes::new())))).collect();
            }
            Input::Gone(run) => returned(run, None),
            Input::Adopt(run, ms) => Event::Adopt {
                claimed: Box::new(claimed(run)),
                lease: Duration::from_millis(300),
                requested_at: self.start + Duration::from_millis(ms),
            },
            Input::Maintained => Event::Maintained(Ok(())),
            Input::ShutDown => Event::ShutDown,
            Input::StopNow => Event::StopNow,
        }]
    }

    fn answer(&self, call: usize, tasks: &[&str], refusal: impl Fn(&Handle) -> Option<EngineError>) -> Event<Handler> {
        fn all<T: Clone>(
            items: &[impl LeasedWrite],
            value: T,
            refusal: impl Fn(&Handle) -> Option<EngineError>,
        ) -> Vec<Result<T>> {
            items.iter().map(|item| refusal(item.handle()).map_or(Ok(value.clone()), Err)).collect()
        }
        let ((call, sent), mut answers) = (&self.calls[call - 1], Exchanged::default());
        answers.steps = all(&sent.steps, (), &refusal);
        answers.frames = all(&sent.frames, Appended::new(1, 1), &refusal);
        answers.renewals = all(&sent.renewals, Renewed::new(Timestamp::default(), 1), &refusal);
        answers.waits = all(&sent.waits, Suspension::Suspended(()), &refusal);
        answers.endings = all(&sent.endings, Finished::new(State::Completed), &refusal);
        let claims = Claims::new().tasks(tasks.iter().map(|run| claimed(run)).collect::<Vec<_>>());
        answers.claim = sent.claim.is_some().then_some(Ok(claims));
        Event::Answered { call: *call, answers }
    }

    fn commands(&mut self) -> Vec<String> {
        let mut said = Vec::new();
        while let Some(command) = (!self.ended).then(|| self.machine.poll(self.now)).flatten() {
            said.push(match command {
                Command::Exchange { call, exchange } => {
                    self.calls.push((call, exchange.clone()));
                    format!("#{} {}", self.calls.len(), self.describe(&exchange))
                }
                Command::Start(claimed) => format!("start {}", name(&claimed.handle)),
                Command::Stop { handle, why } => format!("stop {} {why:?}", name(&handle)),
                Command::Reply { reply: Handler(reply, _), answer: Ok(Written::Stored) } => format!("{reply} stored"),
                Command::Reply { reply: Handler(reply, _), answer: Ok(_) } => format!("{reply} answered"),
                Command::Reply { reply: Handler(reply, _), answer: Err(error) } => format!("{reply} {}", error.code()),
                Command::Maintain => "maintain".into(),
                Command::Exit(result) => {
                    self.ended = true;
                    format!("exit {}", result.map_or_else(|error| error.code(), |()| "ok"))
                }
            });
        }
        said
    }

    /// A claim shows its lane, its size and its key: a letter for the sender, and the sequence number.
    fn describe(&mut self, exchange: &Exchange) -> String {
        fn list(verb: &str, items: &[impl LeasedWrite]) -> Option<String> {
            let mut names: Vec<_> = items.iter().map(|item| name(item.handle())).collect();
            names.sort();
            let names = if names.len() > 4 { names.len().to_string() } else { names.join(" ") };
            (!items.is_empty()).then(|| format!("{verb} {names}"))
        }
        let (releases, endings): (Vec<_>, Vec<_>) =
            exchange.endings.iter().cloned().partition(|finish| finish.ending == Ending::Release);
        let claim = exchange.claim.as_ref().zip(exchange.claim_key).map(|(request, key)| {
            self.senders.extend((!self.senders.contains(&key.sender)).then_some(key.sender));
            let letter = (b'A' + self.senders.iter().position(|sender| *sender == key.sender).unwrap() as u8) as char;
            format!("claim {} {} {letter}{}", request.lane, request.max, key.sequence)
        });
        let parts = [
            list("step", &exchange.steps),
            list("frames", &exchange.frames),
            list("renew", &exchange.renewals),
            list("wait", &exchange.waits),
            list("end", &endings),
            list("release", &releases),
            claim,
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }
}

fn handle(run: &str) -> Handle {
    Handle::from_bytes(HandleKind::Fresh, run.to_owned())
}

fn name(handle: &Handle) -> String {
    String::from_utf8_lossy(handle.as_bytes()).into()
}

pub fn claimed(run: &str) -> Claimed {
    let (id, now) = (std::array::from_fn(|at| run.as_bytes().get(at).copied().unwrap_or(0)), Timestamp::default());
    Claimed::new(handle(run), ExecutionId::from_bytes(id), "x", "k", 0, Bytes::new(), now, now)
        .flow_id(run.starts_with('f').then(|| FlowId::from_bytes(id)))
        .stop_at(run.starts_with('t').then(|| now.plus_ms(150)))
}

fn error(code: &str) -> EngineError {
    EngineError::from_code(code, "refused").unwrap_or_else(|| EngineError::transport("test", "no reply"))
}
