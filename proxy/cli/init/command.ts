import { Command } from "commander";

export const initCommand = new Command("init")
  .description("Write a working application.yml, with a login, for the apps in a folder")
  .argument("[folder]", "One app, or several in subfolders", ".")
  .option("--docker", "Run the apps that have a Dockerfile as containers, and leave out the others")
  .action(async (folder: string, { docker }: { docker?: true }) => {
    const { init } = await import("./init.ts");
    console.log(await init(folder, docker ?? false));
  });
