import { configOf } from "../config.ts";

function revision({ image = "image", without, ...shared } = {}) {
  const app = (id, keys) => ({ id, "container-image": image, "max-instances": 2, ...keys });
  const specs = [
    app("own", { "max-total-instances": 3 }),
    app("shared", {
      "max-total-instances": 4,
      "minimum-seats-available": 1,
      "seats-per-container": 2,
      "scale-down-delay": 0,
      ...shared,
    }),
    app("single", { "max-total-instances": 2, "minimum-seats-available": 1, "allow-container-re-use": false }),
  ];
  return configOf({
    proxy: {
      "max-total-instances": 6,
      "max-instances-per-user": 3,
      "heartbeat-timeout": 30_000,
      "seat-wait-time": 8000,
      specs: specs.filter(({ id }) => id !== without),
    },
  });
}

/** What a schedule starts with. No later revision has a higher limit, so its limits hold throughout. */
export const firstConfig = revision();

export const revisions = [
  firstConfig,
  revision({ image: "image:2" }),
  revision({ "max-instances": 1, "max-total-instances": 2 }),
  revision({ "minimum-seats-available": 2 }),
  revision({ without: "single" }),
  revision({ without: "own" }),
];
