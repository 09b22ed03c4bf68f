import { afterEach, vi } from "vitest";
import { clock } from "../../shared/base/clock.ts";

/** For a file whose tests fake the date: the store's clock seems to move with it, so Berth does not correct it. */
export function letFakeDateRule() {
  vi.spyOn(clock, "follow").mockImplementation((read) => read());
  afterEach(() => vi.useRealTimers());
}
