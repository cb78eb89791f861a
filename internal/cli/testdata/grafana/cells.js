// Reads panels from standard input, one a line, and prints the text of the cells that Grafana would draw for each.
// Arguments: the folder in which package.json is installed, and the address of a Prometheus.
const { readFileSync } = require('node:fs');
const { createRequire } = require('node:module');
const path = require('node:path');
const readline = require('node:readline');
const vm = require('node:vm');

const [installed, prometheus] = process.argv.slice(2);
const load = createRequire(path.join(installed, 'package.json'));

const { window } = new (load('jsdom').JSDOM)('', { url: 'http://localhost' });
Object.assign(globalThis, { window, document: window.document });
globalThis.navigator ??= window.navigator;
const grafana = load('@grafana/data');
const { lastValueFrom } = load('rxjs');

// Grafana's application fills these two registries as it starts.
grafana.standardTransformersRegistry.setInit(() =>
  [...new Set(Object.values(grafana.standardTransformers))].map((transformation) => ({ id: transformation.id, name: transformation.name, transformation })));
grafana.standardFieldConfigEditorRegistry.setInit(() =>
  Object.entries({
    unit: grafana.stringOverrideProcessor,
    noValue: grafana.stringOverrideProcessor,
    mappings: grafana.valueMappingsOverrideProcessor,
    thresholds: grafana.thresholdsOverrideProcessor,
    color: grafana.identityOverrideProcessor,
  }).map(([id, process]) => ({ id, name: id, path: id, process, shouldApply: () => true })));

// The module is written for a bundler. It needs @grafana/runtime only for exemplars.
async function loadResultTransformer() {
  const imports = { lodash: load('lodash'), '@grafana/data': grafana, '@grafana/runtime': { getDataSourceSrv: undefined } };
  const module = new vm.SourceTextModule(readFileSync(path.join(installed, 'package/dist/esm/result_transformer.mjs'), 'utf8'));
  await module.link((name) => new vm.SyntheticModule(Object.keys(imports[name]), function () {
    Object.keys(imports[name]).forEach((key) => this.setExport(key, imports[name][key]));
  }));
  await module.evaluate();
  return module.namespace.transformV2;
}

// Grafana's server makes a frame of each series. Prometheus promises no order, so the test chooses one.
async function framesOf({ refId, expr }, descending) {
  const response = await fetch(`http://${prometheus}/api/v1/query`, { method: 'POST', body: new URLSearchParams({ query: expr }) });
  const { data, error } = await response.json();
  if (error) throw new Error(`${expr}: ${error}`);
  const key = (series) => JSON.stringify(series.metric);
  data.result.sort((a, b) => key(a).localeCompare(key(b)) * (descending ? -1 : 1));
  return data.result.map(({ metric, value: [seconds, value] }) => grafana.createDataFrame({
    refId,
    meta: { type: 'numeric-multi', custom: { resultType: data.resultType } },
    fields: [
      { name: 'Time', type: 'time', values: [seconds * 1000] },
      { name: 'Value', type: 'number', labels: metric, values: [Number(value.replace('Inf', 'Infinity'))] },
    ],
  }));
}

async function cellsOf({ panel, descending }, transformResult) {
  const frames = (await Promise.all(panel.targets.map((target) => framesOf(target, descending)))).flat();
  const { data } = transformResult({ data: frames }, { app: 'dashboard', targets: panel.targets }, {});
  const context = { fieldConfig: { overrides: [], ...panel.fieldConfig }, replaceVariables: (text) => text, theme: grafana.createTheme() };
  const shown = grafana.applyFieldOverrides({ ...context, data: await lastValueFrom(grafana.transformDataFrame(panel.transformations ?? [], data)) });
  if (panel.type === 'stat') {
    const values = grafana.getFieldDisplayValues({ ...context, data: shown, reduceOptions: panel.options.reduceOptions });
    return [values.map(({ display }) => grafana.formattedValueToString(display))];
  }
  return shown.flatMap((frame) => [
    frame.fields.map((field) => grafana.getFieldDisplayName(field, frame)),
    ...Array.from({ length: frame.length }, (_, row) => frame.fields.map((field) => grafana.formattedValueToString(field.display(field.values[row])))),
  ]);
}

async function main() {
  const transformResult = await loadResultTransformer();
  for await (const line of readline.createInterface({ input: process.stdin })) {
    console.log(JSON.stringify(await cellsOf(JSON.parse(line), transformResult)));
  }
  process.exit();
}

main();
