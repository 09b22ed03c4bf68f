import { integerIn, key, on } from "./kit.ts";

export const sharingKeys = {
  seatWaitTime: key(integerIn(1).default(300_000), "Milliseconds that a user waits for a seat."),
};

export const appSharingKeys = {
  minimumSeatsAvailable: key(
    integerIn(0).optional(),
    "Free seats to keep ready. Any value turns on pre-started containers.",
  ),
  seatsPerContainer: key(integerIn(1).default(1), "Users who share one container."),
  allowContainerReUse: key(on, "Gives a container to another user after one leaves."),
  scaleDownDelay: key(integerIn(0).default(2), "Minutes after growing before spare containers are removed."),
};
