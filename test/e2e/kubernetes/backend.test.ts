// The cases are in files of their own, and share this one's cluster.
import { describe } from "vitest";
import { backendContract } from "../../support/backend-contract.ts";
import { busyboxPrograms } from "../../support/docker-engine.ts";
import { clusterNeeds, useCluster } from "../../support/kubernetes/cluster.ts";
import { kubernetesConfig } from "../../support/kubernetes/config.ts";
import { useKubernetesSite } from "../../support/kubernetes/site.ts";
import { describeWith } from "../../support/outside.ts";
import { describeUpgrade } from "../upgrade/release.ts";
import { adoptionCases } from "./cases/adoption.ts";
import { manifestCases } from "./cases/manifests.ts";
import { nameCases } from "./cases/names.ts";
import { outageCases } from "./cases/outages.ts";
import { podCases } from "./cases/pods.ts";
import { publishingCases } from "./cases/publishing.ts";
import { startCases } from "./cases/starts.ts";
import { upgradeCases } from "./cases/upgrade.ts";

describeWith(clusterNeeds, "On a cluster", () => {
  const cluster = useCluster();
  const site = useKubernetesSite(cluster);

  for (const internalNetworking of [false, true]) {
    backendContract(`Kubernetes (${internalNetworking ? "internal networking" : "node ports"})`, {
      create: (place) => site.open({ ...place, kubernetes: { internalNetworking } }),
      app: (program, folder) =>
        kubernetesConfig({ containerCmd: busyboxPrograms[program], containerVolumes: [`${folder}:${folder}`] }).apps[0],
      fetchText: (url) => cluster.fetchText(url),
    });
  }

  describe("a start", () => startCases(site));
  describe("a pod", () => podCases(site));
  describe("additional manifests", () => manifestCases(site));
  describe("a user's name", () => nameCases(site));
  describe("an outage", () => outageCases(site));
  describe("adoption", () => adoptionCases(site));
  describe("publishing", () => publishingCases(site));
  describeUpgrade("a pod", () => upgradeCases(site));
});
