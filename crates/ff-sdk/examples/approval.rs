//! A deployment that needs two of three people's approval, and whose worker is killed while it waits.
//!
//! ```sh
//! cargo run --example approval
//! ```

use std::{
    collections::BTreeMap,
    process::{Child, Command},
    time::Duration,
};

use anyhow::Result;
use ff_sdk::prelude::*;

const LANE: &str = "deployments";
const APPROVERS: [&str; 3] = ["security", "operations", "product"];

async fn deploy(task: Task, version: String) -> TaskResult<String> {
    let artifact = task
        .step("build", || async {
            println!("worker: building {version}");
            Ok(format!("app-{version}.tar"))
        })
        .await?;

    for approver in APPROVERS {
        task.step(format!("ask {approver}"), || async {
            // The output stands in for mail. Mail a link to /v1/signals/TOKEN, as anyone who may read can see output.
            let token = task.signal_token(approver).await?;
            let mail = task.output().channel(approver);
            mail.write(token).await?;
            mail.flush().await
        })
        .await?;
    }

    let approvals = task.wait_for_signals::<String>("approvals", 2, APPROVERS).timeout(days(2)).await?;

    task.step("release", || async {
        println!("worker: releasing {artifact}");
        let approvals: Vec<_> = approvals.iter().map(|given| format!("{} ({})", given.name, given.value)).collect();
        Ok(format!("{artifact} is live, approved by {}", approvals.join(" and ")))
    })
    .await
}

#[tokio::main]
async fn main() -> Result<()> {
    let client = Client::connect(&std::env::var("FF_URL").unwrap_or("sqlite://approval.db".into())).await?;
    if std::env::args().nth(1).as_deref() == Some("worker") {
        return Ok(Worker::new(client).lanes([LANE]).handle("deploy", deploy).run().await?);
    }

    let worker = WorkerProcess::start()?;
    let id = client.submit(Submit::new("deploy").lane(LANE).json("1.4.0")?).await?;
    let tokens = read_mail(&client, id).await?;
    while client.describe(id).await?.state == State::Active {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    println!("the deployment is {}, and holds no worker", client.describe(id).await?.state);

    drop(worker);
    println!("the worker is killed; security approves meanwhile");
    client.signal_by_token(&tokens["security"], Signal::new().json("scan is clean")?).await?;

    println!("a new worker starts; product approves");
    let _worker = WorkerProcess::start()?;
    client.signal_by_token(&tokens["product"], Signal::new().json("ship it")?).await?;

    println!("{}", client.result::<String>(id).await?);
    Ok(())
}

/// Each approver's token.
async fn read_mail(client: &Client, id: ExecutionId) -> Result<BTreeMap<String, String>> {
    let (mut output, mut tokens) = (client.follow(id), BTreeMap::new());
    while let Some(event) = output.next().await {
        if let OutputEvent::Frame { frame, .. } = event? {
            tokens.insert(frame.channel.unwrap_or_default(), String::from_utf8(frame.payload.into())?);
        }
        if tokens.len() == APPROVERS.len() {
            return Ok(tokens);
        }
    }
    anyhow::bail!("the deployment ended before it asked for approval")
}

/// This program again, as a worker. Dropping it kills it.
struct WorkerProcess(Child);

impl WorkerProcess {
    fn start() -> Result<Self> {
        Ok(Self(Command::new(std::env::current_exe()?).arg("worker").spawn()?))
    }
}

impl Drop for WorkerProcess {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}
