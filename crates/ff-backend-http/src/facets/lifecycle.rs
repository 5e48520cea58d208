use std::{any::Any, sync::atomic::Ordering, time::Duration};

use async_trait::async_trait;
use ff_core::{
    Capabilities, EngineError, HintHub, Maintained, Prepared, Result, Retention, Timestamp, ValidationKind,
    backend::Lifecycle,
};

use crate::{HttpBackend, wire};

#[async_trait]
impl Lifecycle for HttpBackend {
    fn backend_label(&self) -> &'static str {
        "http"
    }

    fn as_any(&self) -> &dyn Any {
        self
    }

    fn capabilities(&self) -> Capabilities {
        let mut capabilities = self.store.clone();
        capabilities.backend = self.backend_label().to_owned();
        capabilities
    }

    fn hints(&self) -> &HintHub {
        self.hints.hub()
    }

    async fn now(&self) -> Result<Timestamp> {
        Ok(self.link.get("time").read::<wire::Time>().await?.now)
    }

    async fn down_partitions(&self) -> Vec<u16> {
        match &self.down {
            Some(down) if self.store.partitions > 1 => down.get(&self.link).await,
            _ => Vec::new(),
        }
    }

    async fn prepare(&self) -> Result<Prepared> {
        Ok(self.link.post("prepare", &wire::Empty::new()).long_running().read::<wire::Preparation>().await?.outcome)
    }

    async fn shutdown_prepare(&self, grace: Duration) -> Result<()> {
        self.link.close(grace).await;
        self.hints.stop();
        Ok(())
    }

    async fn maintain(&self) -> Result<Maintained> {
        if self.may_maintain.load(Ordering::Relaxed) {
            match self.link.post("maintenance", &wire::Empty::new()).read().await {
                Err(EngineError::Validation { kind: ValidationKind::Forbidden, .. }) => {
                    self.may_maintain.store(false, Ordering::Relaxed);
                }
                other => return other,
            }
        }
        Ok(Maintained::new())
    }

    async fn read_retention(&self) -> Result<Retention> {
        self.link.get("retention").read().await
    }

    async fn set_retention(&self, retention: Retention) -> Result<()> {
        self.link.put("retention", &retention).read::<Retention>().await.map(drop)
    }
}
