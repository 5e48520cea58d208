//! Which certificates are trusted, on a server with TLS of its own. `psql` must agree.

use std::{fs, path::PathBuf, process::Command};

use ff_backend_postgres::{connect, migrate};
use ff_core::{Hint, backend::*};
use ff_testkit::{Options, Server};

use crate::{
    connecting::refusal,
    fixture::{assert_says, hear, job},
    urls::{is_refused, opens, we_open, with_variables},
};

const EC: &str = "ec -pkeyopt ec_paramgen_curve:P-256";
const AUTHORITY: &str = "basicConstraints=critical,CA:TRUE";
const LOCALHOST: &str = "subjectAltName=DNS:localhost";

/// A server, and a folder of certificates. Each has a name, and the files `NAME.pem` and `NAME.key`.
struct Setup {
    server: Server,
    folder: PathBuf,
}

impl Setup {
    async fn new(folder: Option<&str>) -> Self {
        let server = Server::postgres(Options::new().password("s3cret")).unwrap();
        migrate(&server.url()).await.unwrap();
        let setup = Self { folder: folder.map_or(server.dir().to_owned(), PathBuf::from), server };
        setup.issue("private", "private", "private", AUTHORITY);
        setup
    }

    fn openssl(&self, line: &str) {
        let output = Command::new("openssl").current_dir(&self.folder).args(line.split_whitespace()).output().unwrap();
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    }

    /// Without extensions it is of version 1, up to OpenSSL 3.1.
    fn issue(&self, name: &str, subject: &str, issuer: &str, extensions: &str) {
        self.issue_with(EC, "-days 30", name, subject, issuer, extensions);
    }

    fn issue_with(&self, key: &str, signing: &str, name: &str, subject: &str, issuer: &str, extensions: &str) {
        self.openssl(&format!("req -new -nodes -newkey {key} -subj /CN={subject} -keyout {name}.key -out request"));
        fs::write(self.folder.join("extensions"), extensions).unwrap();
        let extensions = if extensions.is_empty() { "" } else { "-extfile extensions" };
        let signer = match name == issuer {
            true => format!("-signkey {name}.key"),
            false => format!("-CA {issuer}.pem -CAkey {issuer}.key -CAcreateserial"),
        };
        self.openssl(&format!("x509 -req -in request {signing} {signer} {extensions} -out {name}.pem"));
    }

    fn file(&self, name: &str) -> String {
        self.folder.join(name).display().to_string()
    }

    fn serve(&mut self, name: &str) {
        let [chain, key] = ["pem", "key"].map(|ending| self.folder.join(format!("{name}.{ending}")));
        self.server.serve_certificate(&chain, &key).unwrap();
    }

    /// `$` stands for the folder.
    fn url(&self, options: &str) -> String {
        let options = options.replace('$', &self.file(""));
        format!("postgres://postgres:s3cret@localhost:{}/postgres?{options}", self.server.port())
    }

    fn allow(&mut self, rules: &str) {
        fs::write(self.server.dir().join("data/pg_hba.conf"), rules).unwrap();
        self.server.restart().unwrap();
    }
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn the_file_in_sslrootcert_is_the_only_trust() {
    let test = "certificates::the_file_in_sslrootcert_is_the_only_trust";
    let Some(folder) = with_variables(test, &[("SSL_CERT_FILE", "public.pem"), ("HOME", "")]) else { return };
    let mut it = Setup::new(Some(&folder)).await;
    it.issue("public", "public", "public", AUTHORITY);
    it.issue("stranger", "localhost", "public", "subjectAltName=DNS:other.example");
    it.serve("stranger");
    for mode in ["require", "verify-ca", "verify-full"] {
        is_refused(&it.url(&format!("sslmode={mode}&sslrootcert=$private.pem")), "trusted authority").await;
    }
    for options in ["sslmode=verify-ca", "sslrootcert=system&sslmode=verify-full"] {
        is_refused(&it.url(options), "is not for localhost").await;
    }
    is_refused(&it.url("sslmode=verify-full&sslrootcert=$public.pem"), "is not for localhost").await;
    opens(&it.url("sslmode=verify-ca&sslrootcert=$public.pem")).await;
    opens(&it.url("sslmode=require")).await;
    opens(&it.url("sslmode=prefer&sslrootcert=$private.pem")).await;

    // A fallback and the listening connection are held to the same.
    let (stranger, closed) = (it.server.address(), ff_testkit::free_port().unwrap());
    let private = "sslmode=verify-ca&sslrootcert=$private.pem";
    let falling_back = it.url(&format!("{private}&port={closed}&fallback={stranger}"));
    assert_says(&refusal(&falling_back).await, "configuration", "trusted authority");
    let mut own = Setup::new(None).await;
    own.issue("server", "server", "private", LOCALHOST);
    own.serve("server");
    let _misled = connect(&own.url(&format!("{private}&listen={stranger}&application_name=misled"))).await.unwrap();
    let arrived = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'misled'";
    assert_eq!(it.server.query(&[arrived]).unwrap(), "0");

    it.issue("ours", "ours", "public", LOCALHOST);
    it.serve("ours");
    we_open(&it.url("sslrootcert=system")).await;
    we_open(&it.url("sslmode=verify-full")).await;
    is_refused(&it.url("sslmode=verify-full&sslrootcert=$private.pem"), "trusted authority").await;
    fs::create_dir(it.file(".postgresql")).unwrap();
    fs::copy(it.file("private.pem"), it.file(".postgresql/root.crt")).unwrap();
    is_refused(&it.url("sslmode=require"), "trusted authority").await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn the_certificates_that_the_postgres_manual_makes_are_checked_and_accepted() {
    let mut it = Setup::new(None).await;
    it.issue_with("rsa:2048", "-days 30", "self", "localhost", "self", AUTHORITY);
    it.issue("twin", "localhost", "twin", AUTHORITY);
    it.serve("self");
    opens(&it.url("sslmode=verify-full&sslrootcert=$self.pem")).await;
    is_refused(&it.url("sslmode=verify-full&sslrootcert=$self.pem&host=127.0.0.1"), "is not for 127.0.0.1").await;
    is_refused(&it.url("sslmode=require&sslrootcert=$twin.pem"), "name a copy of it in sslrootcert").await;

    it.issue("old", "localhost", "private", "");
    it.issue("forger", "private", "forger", AUTHORITY);
    it.serve("old");
    for options in ["", "sslmode=require", "sslmode=verify-full&sslrootcert=$private.pem"] {
        opens(&it.url(options)).await;
    }
    opens(&it.url("sslmode=verify-ca&sslrootcert=$private.pem&ssl_max_protocol_version=TLSv1.2")).await;
    is_refused(&it.url("sslmode=verify-ca&sslrootcert=$forger.pem"), "in sslrootcert").await;

    it.issue_with(EC, "-days -1", "expired", "localhost", "private", "");
    it.serve("expired");
    is_refused(&it.url("sslmode=verify-ca&sslrootcert=$private.pem"), "expired").await;

    it.issue("narrow", "narrow", "narrow", &format!("{AUTHORITY}\nnameConstraints=permitted;DNS:example.com"));
    it.issue("outside", "localhost", "narrow", "basicConstraints=CA:FALSE");
    it.serve("outside");
    let error = refusal(&it.url("sslmode=verify-full&sslrootcert=$narrow.pem")).await;
    assert_says(&error, "configuration", "is not for localhost");
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn channel_binding_client_certificates_and_revocation_are_honoured() {
    let mut it = Setup::new(None).await;
    it.issue_with(EC, "-days 30 -sha384", "server", "server", "private", LOCALHOST);
    it.serve("server");
    let neon = it.url("sslmode=require&channel_binding=require");
    opens(&neon).await;
    let (producer, worker) = (connect(&neon).await.unwrap(), connect(&neon).await.unwrap());
    let mut hints = worker.hints().subscribe();
    let payload = ff_core::Bytes::from_iter(std::iter::repeat_with(|| fastrand::u8(..)).take(1 << 20));
    let id = producer.create_execution(job().payload(payload.clone())).await.unwrap().id;
    hear(&mut hints, Hint::Work("default".into())).await;
    let task = worker.try_claim(&crate::fixture::request()).await.unwrap().tasks.remove(0);
    assert!(task.id == id && task.payload == payload);

    let lists = "[ca]\ndefault_ca=it\n[it]\ndatabase=index\ncrlnumber=number\ndefault_md=sha256\ndefault_crl_days=1\n";
    for (file, text) in [("lists", lists), ("index", ""), ("number", "01\n")] {
        fs::write(it.file(file), text).unwrap();
    }
    let authority = "ca -config lists -cert private.pem -keyfile private.key";
    for step in ["-gencrl -out empty.crl", "-revoke server.pem", "-gencrl -out revoked.crl"] {
        it.openssl(&format!("{authority} {step}"));
    }
    opens(&it.url("sslmode=verify-full&sslrootcert=$private.pem&sslcrl=$empty.crl")).await;
    is_refused(&it.url("sslmode=verify-full&sslrootcert=$private.pem&sslcrl=$revoked.crl"), "Revoked").await;
    is_refused(&it.url("sslmode=require&sslcertmode=require"), "sslcertmode").await;

    fs::copy(it.file("private.pem"), it.server.dir().join("data/clients.pem")).unwrap();
    it.server.query(&["ALTER SYSTEM SET ssl_ca_file = 'clients.pem'"]).unwrap();
    it.allow("hostssl all all all scram-sha-256\n");
    opens(&it.url("sslmode=allow")).await;
    is_refused(&it.url("sslmode=disable"), "pg_hba.conf").await;
    it.allow("hostnossl all all all scram-sha-256\n");
    opens(&it.url("sslmode=prefer")).await;
    it.allow("hostssl all all all cert\n");
    it.issue("client", "postgres", "private", "");
    opens(&it.url("sslmode=require&sslcert=$client.pem&sslkey=$client.key")).await;
    is_refused(&it.url("sslmode=require"), "client certificate").await;
    is_refused(&it.url("sslcert=$client.pem&sslkey=$client.key&channel_binding=require"), "channel_binding").await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn channel_binding_notices_a_relay_that_ends_tls() {
    let server = Server::postgres(Options::new().password("s3cret").tls()).unwrap();
    migrate(&server.url()).await.unwrap();
    is_refused(&format!("{}&channel_binding=require", server.url()), "does not offer to bind").await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn direct_tls_works_or_names_the_release_that_it_needs() {
    let mut it = Setup::new(None).await;
    it.issue("server", "server", "private", LOCALHOST);
    it.serve("server");
    let url = it.url("sslmode=verify-full&sslrootcert=$private.pem&sslnegotiation=direct");
    if it.server.query(&["SELECT current_setting('server_version_num')::int >= 170000"]).unwrap() == "t" {
        we_open(&url).await;
    } else {
        assert_says(&refusal(&url).await, "transport", "use sslnegotiation=postgres");
    }
}
