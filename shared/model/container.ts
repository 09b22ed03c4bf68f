export interface PortMapping {
  /** `default` serves the root; any other serves the sub-path of its name. */
  name: string;
  port: number;
  /** Empty, or with a leading slash and no trailing one. */
  targetPath: string;
}

/** Names a container. Only `id` is certain to be known: a start can be cut short before it returns. */
export interface ContainerRef {
  id: string;
  /** The back end's own id: a container id, a task ARN. */
  backendId?: string;
  /** When its launch was announced to the task watcher, which from then on accounts for its address. Only on AWS. */
  announcedAt?: number;
}

export interface Container extends ContainerRef {
  backendId: string;
  /** What an operator would look for in the back end's own tools. */
  name: string;
}

/** What Fargate charges a task by. Stored. */
export interface TaskSize {
  cores: number;
  memoryGb: number;
  diskGb: number;
  arm: boolean;
  spot: boolean;
}

/** What Fargate gives a task without charge. */
export const FREE_DISK_GB = 20;

/** ShinyProxy's runtime values, by label key. Back ends without annotations write both kinds as labels. */
export interface RuntimeLabels {
  labels: Record<string, string>;
  annotations: Record<string, string>;
}
