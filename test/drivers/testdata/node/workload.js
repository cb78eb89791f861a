// Runs each step on standard input with the Node driver, and prints its result.
const readline = require('node:readline');
const { Client, types } = require('cassandra-driver');

const levels = { LOCAL_ONE: 'localOne', QUORUM: 'quorum', ALL: 'all', SERIAL: 'serial' };

async function run(client, step) {
  const options = {
    consistency: types.consistencies[levels[step.level]],
    prepare: Boolean(step.args),
    fetchSize: step.page_size,
    traceQuery: step.trace,
  };
  let page = await (step.batch ? client.batch(step.batch, options) : client.execute(step.cql, step.args, options));
  const answer = { traced: Boolean(page.info.traceId), warned: Boolean(page.info.warnings), rows: [], pages: 1 };
  for (;;) {
    answer.rows.push(...(page.rows ?? []).map((row) => row.values()));
    if (!page.pageState) return answer;
    page = await client.execute(step.cql, step.args, { ...options, pageState: page.pageState });
    answer.pages++;
  }
}

async function main() {
  const [host, port, user, version, , resilient] = process.argv.slice(2);
  const client = new Client({
    contactPoints: [host],
    localDataCenter: 'dc1',
    queryOptions: { isIdempotent: resilient === 'true' },
    credentials: { username: user, password: user },
    protocolOptions: { port: Number(port), maxVersion: Number(version) },
    socketOptions: { connectTimeout: 30000, readTimeout: 30000 },
  });
  await client.connect();
  for await (const line of readline.createInterface({ input: process.stdin })) {
    console.log(JSON.stringify(await run(client, JSON.parse(line)).catch((error) => ({ error: error.message }))));
  }
  await client.shutdown();
}

main();
