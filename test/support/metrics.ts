/** A scrape. `values` has each series as `name{label=value,…}`, without the labels that all of them carry. */
export async function scrapeMetrics(port, host = "127.0.0.1") {
  const text = await (await fetch(`http://${host}:${port}/actuator/prometheus`)).text();
  const series = [...text.matchAll(/^(\w+)\{(.*)\} (\S+)$/gm)].map(([, name, labels, value]) => ({
    name,
    labels: Object.fromEntries([...labels.matchAll(/(\w+)=("(?:\\.|[^"\\])*")/g)].map((m) => [m[1], JSON.parse(m[2])])),
    value: Number(value),
  }));
  const keyOf = ({ name, labels: { shinyproxy_instance, shinyproxy_realm, ...own } }) =>
    Object.keys(own).length === 0 ? name : `${name}{${Object.entries(own).map((pair) => pair.join("="))}}`;
  return {
    text,
    values: Object.fromEntries(series.map((one) => [keyOf(one), one.value])),
    seriesOf: (name) => series.filter((one) => one.name === name),
  };
}

export const metricsOn = { server: { port: 0 }, prometheus: { metrics: { export: { enabled: true } } } };
