/** What each command's help ends with: a line to type, and what it does. */
export const EXAMPLES: Record<string, Array<[line: string, effect: string]>> = {
  berth: [
    ["berth init my-app", "Write a configuration for the app in my-app"],
    ["berth serve my-app/application.yml", "Run it"],
    ["berth check application.yml", "See what a move from ShinyProxy would change"],
    ["berth deploy --help", "Show a command's options and examples"],
  ],
  init: [
    ["berth init", "Configure the app or apps in this folder"],
    ["berth init my-app --docker", "Run the image that my-app/Dockerfile builds"],
  ],
  serve: [
    ["berth serve", "Serve ./application.yml, or else the demo"],
    ["berth serve prod.yml --port 8081 --proxy.title=Apps", "Set the port and a key over the file's"],
  ],
  check: [
    ["berth check", "Check ./application.yml"],
    ["berth check prod.yml --json", "List every error and warning for a script"],
  ],
  explain: [
    ["berth explain application.yml report --user ana", "See whether ana may start report, and what she would get"],
    ["berth explain application.yml report --user ana --groups sales --param year=2026", "Give her groups and choices"],
  ],
  eval: [
    [`berth eval "#{'Ana'.toLowerCase()}"`, "Print ana"],
    [`berth eval "#{groups.contains('SALES')}" --context ana.json --as boolean`, "Try an access rule on a user"],
  ],
  doctor: [
    ["berth doctor", "Check with the options in cdk.json"],
    ["berth doctor -c config=prod.yml --profile prod --region eu-west-1", "Check another file and account"],
  ],
  smoke: [["berth smoke https://apps.example.org --user ana --app report", "Try one app, with ana's BERTH_PASSWORD"]],
  deploy: [
    ["berth deploy my-app --url https://apps.example.org", "Publish a folder"],
    ["berth deploy my-app --draft --env DB_PASSWORD", "Try a new version, with a variable from this shell"],
    ["berth deploy --name report --image acme/report:2 --port 8501", "Publish an image"],
  ],
  apps: [["berth apps --url https://apps.example.org", "List the apps there"]],
  ps: [
    ["berth ps", "List all that you may see"],
    ["berth ps report", "List the instances of report"],
  ],
  logs: [
    ["berth logs report 3", "Print the deploy of version 3"],
    ["berth logs 1f0c9a7e --follow", "Follow an instance"],
  ],
  stop: [
    ["berth stop report", "Stop your own instances of report"],
    ["berth stop 1f0c9a7e 52b8d4c1", "Stop two instances by their ids"],
  ],
  promote: [["berth promote report 4", "Make version 4 live"]],
  rollback: [
    ["berth rollback report", "Go back to the version that was live before"],
    ["berth rollback report 2", "Go back to version 2"],
  ],
  backup: [
    ["berth backup berth.backup", "Back up the store that berth serve would use here"],
    ["berth backup berth.backup --data-dir /var/lib/berth", "Back up another data folder"],
  ],
  restore: [
    ["berth restore berth.backup --data-dir /var/lib/berth", "Fill an empty data folder"],
    ["berth restore berth.backup --data-dir drill --drill", "Try a backup beside the running server"],
  ],
  "hash-password": [["berth hash-password", "Ask for the password twice, and print its hash"]],
};
