//! The whole suite, on the shared cluster.

use crate::conformance::Deployment;

ff_conformance::conformance!(Deployment::on(&ff_testkit::cluster_url(), 16), ignore = "needs a Valkey Cluster");
