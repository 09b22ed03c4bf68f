import { describe, expect, it } from "vitest";
import { roundTrip } from "../../support/client.ts";
import { startBerth } from "../../support/in-process.ts";
import { rawRequest } from "../../support/raw-request.ts";

const host = "berth.test";
const origin = "https://berth.test:8443";

const hostSeenBy = async (socket) => JSON.parse(await roundTrip(socket, "describe")).headers.host;

describe("behind a proxy that drops the port from Host", () => {
  it("takes the port from a request that the browser vouches for, for that login alone", async () => {
    const berth = await startBerth();
    const [ana, other] = await Promise.all([berth.signIn(), berth.signIn()]);
    const id = await ana.start();
    const path = `app_proxy/${id}/ws`;
    await expect(ana.socket(path, { host, origin })).rejects.toThrow("403");
    expect(berth.log()).toMatch(/page of https:\/\/berth.test:8443.*proxy\.public-url/);

    const beat = (site) => rawRequest(ana, "POST", `heartbeat/${id}`, { host, origin, "sec-fetch-site": site });
    expect((await beat("same-site")).headers["set-cookie"]).toBeUndefined();
    const [, name, value] = /^(\w+)=([^;]+)/.exec((await beat("same-origin")).headers["set-cookie"][0]);
    for (const user of [ana, other]) user.cookies.set(name, value);
    expect(await hostSeenBy(await ana.socket(path, { host, origin }))).toBe("berth.test:8443");
    await expect(ana.socket(path, { host, origin: "https://berth.test:9000" })).rejects.toThrow("403");
    await expect(other.socket(path, { host, origin })).rejects.toThrow("403");
  });

  it("takes it from public-url", async () => {
    const ana = await (await startBerth({ proxy: { "public-url": origin } })).signIn();
    const socket = await ana.socket(`app_proxy/${await ana.start()}/ws`, { host, origin });
    expect(await hostSeenBy(socket)).toBe("berth.test:8443");
  });
});
