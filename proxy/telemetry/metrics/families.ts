import type { Labels } from "../../../shared/reporting/metrics/measures.ts";

export interface Sample {
  /** Follows the family's name, such as `_sum`. */
  suffix?: string;
  labels?: Labels;
  value: number;
}

/** A metric with all its series. */
export interface Family {
  name: string;
  type: "counter" | "gauge" | "summary" | "histogram";
  help: string;
  samples: Sample[];
}

interface Durations {
  labels?: Labels;
  count: number;
  seconds: number;
  within: number[];
}

export const gauge = (name: string, help: string, samples: Sample[] | number): Family => ({
  name,
  type: "gauge",
  help,
  samples: typeof samples === "number" ? [{ value: samples }] : samples,
});

export const counter = (name: string, help: string, samples: Sample[] | number): Family => ({
  ...gauge(`${name}_total`, help, samples),
  type: "counter",
});

const countAndSum = ({ labels, count, seconds }: Durations): Sample[] => [
  { suffix: "_count", labels, value: count },
  { suffix: "_sum", labels, value: seconds },
];

export function summary(name: string, help: string, series: Durations[]): Family {
  return { name: `${name}_seconds`, type: "summary", help, samples: series.flatMap(countAndSum) };
}

export function histogram(name: string, help: string, bounds: number[], series: Durations[]): Family {
  const buckets = ({ labels, count, within }: Durations): Sample[] =>
    [...bounds, "+Inf"].map((bound, index) => ({
      suffix: "_bucket",
      labels: { ...labels, le: String(bound) },
      value: within[index] ?? count,
    }));
  const samples = series.flatMap((each) => [...buckets(each), ...countAndSum(each)]);
  return { name: `${name}_seconds`, type: "histogram", help, samples };
}
