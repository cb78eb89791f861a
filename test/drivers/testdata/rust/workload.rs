//! Runs each step on standard input with ScyllaDB's Rust driver, and prints its result.

use std::{collections::HashMap, env, error::Error, io, time::Duration};

use scylla::client::{execution_profile::ExecutionProfile, session::Session, session_builder::SessionBuilder};
use scylla::frame::Compression;
use scylla::policies::load_balancing::DefaultPolicy;
use scylla::response::{PagingState, PagingStateResponse};
use scylla::statement::{Consistency, Statement, batch::Batch, prepared::PreparedStatement};
use scylla::value::{CqlValue, Row};
use serde_json::{Value, json};

type Outcome<T> = Result<T, Box<dyn Error>>;

struct Client {
    session: Session,
    idempotent: bool,
    prepared: HashMap<String, PreparedStatement>,
}

fn level(name: &Value) -> Outcome<Consistency> {
    Ok(match name.as_str() {
        Some("LOCAL_ONE") => Consistency::LocalOne,
        Some("QUORUM") => Consistency::Quorum,
        Some("ALL") => Consistency::All,
        Some("SERIAL") => Consistency::Serial,
        _ => return Err(format!("unknown level {name}").into()),
    })
}

fn argument(value: &Value) -> Outcome<CqlValue> {
    Ok(match value {
        Value::String(text) => CqlValue::Text(text.clone()),
        _ => CqlValue::Int(value.as_i64().ok_or("an argument is neither text nor int")?.try_into()?),
    })
}

fn cell(value: Option<CqlValue>) -> Value {
    match value {
        Some(CqlValue::Text(text)) => json!(text),
        Some(CqlValue::Int(number)) => json!(number),
        Some(CqlValue::Boolean(truth)) => json!(truth),
        other => json!(format!("{other:?}")),
    }
}

impl Client {
    async fn run(&mut self, step: &Value) -> Outcome<Value> {
        if let Some(texts) = step["batch"].as_array() {
            let mut batch = Batch::default();
            for text in texts {
                batch.append_statement(text.as_str().ok_or("a statement is no text")?);
            }
            self.session.batch(&batch, vec![(); texts.len()]).await?;
            return Ok(json!({"pages": 1}));
        }
        let text = step["cql"].as_str().ok_or("a statement is no text")?;
        // The two kinds of statement have the same setters, but no trait for them.
        macro_rules! configured {
            ($statement:expr) => {{
                let mut statement = $statement;
                statement.set_consistency(level(&step["level"])?);
                statement.set_page_size(step["page_size"].as_i64().ok_or("no page size")?.try_into()?);
                statement.set_tracing(step["trace"] == true);
                statement.set_is_idempotent(self.idempotent);
                statement
            }};
        }
        let (mut rows, mut pages, mut traced, mut warned) = (Vec::<Vec<Value>>::new(), 0, false, false);
        let mut position = PagingState::start();
        loop {
            let (page, next) = if let Some(arguments) = step["args"].as_array() {
                if !self.prepared.contains_key(text) {
                    self.prepared.insert(text.to_owned(), self.session.prepare(text).await?);
                }
                let values = arguments.iter().map(argument).collect::<Outcome<Vec<_>>>()?;
                self.session.execute_single_page(&configured!(self.prepared[text].clone()), values, position).await?
            } else {
                self.session.query_single_page(configured!(Statement::new(text)), (), position).await?
            };
            pages += 1;
            traced |= page.tracing_id().is_some();
            warned |= page.warnings().next().is_some();
            if page.is_rows() {
                for row in page.into_rows_result()?.rows::<Row>()? {
                    rows.push(row?.columns.into_iter().map(cell).collect());
                }
            }
            match next {
                PagingStateResponse::HasMorePages { state } => position = state,
                PagingStateResponse::NoMorePages => return Ok(json!({"rows": rows, "pages": pages, "traced": traced, "warned": warned})),
            }
        }
    }
}

#[tokio::main(worker_threads = 1)]
async fn main() -> Outcome<()> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    // The driver speaks only protocol v4.
    let [host, port, user, _version, compression, resilient] = arguments.as_slice() else {
        return Err("usage: workload HOST PORT USER VERSION COMPRESSION RESILIENT".into());
    };
    let (resilient, patience) = (resilient == "true", Duration::from_secs(30));
    let policy = DefaultPolicy::builder().prefer_datacenter("dc1".to_owned()).permit_dc_failover(resilient).build();
    let profile = ExecutionProfile::builder().load_balancing_policy(policy).request_timeout(Some(patience)).build();
    let session = SessionBuilder::new()
        .known_node(format!("{host}:{port}"))
        .user(user, user)
        .compression((compression == "lz4").then_some(Compression::Lz4))
        .connection_timeout(patience)
        .default_execution_profile_handle(profile.into_handle())
        .build()
        .await?;
    let mut client = Client { session, idempotent: resilient, prepared: HashMap::new() };
    for line in io::stdin().lines() {
        let answer = client.run(&serde_json::from_str(&line?)?).await;
        println!("{}", answer.unwrap_or_else(|error| json!({"error": error.to_string()})));
    }
    Ok(())
}
