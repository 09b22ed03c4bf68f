/** A message from the admins to everyone. Stored. */
export interface Announcement {
  id: string;
  /** Plain text. */
  text: string;
  level: "info" | "warning";
  /** While it is in force, only admins can start apps. */
  maintenance: boolean;
  startsAt?: number;
  endsAt?: number;
  updatedAt: number;
  updatedBy: string;
}

export function statusAt({ startsAt, endsAt }: Announcement, now: number): "scheduled" | "active" | "ended" {
  if (endsAt !== undefined && endsAt <= now) return "ended";
  return startsAt !== undefined && now < startsAt ? "scheduled" : "active";
}
