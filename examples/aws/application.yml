# What `cdk deploy` serves when it is given no configuration. The app is a few lines on a stock Node image.
proxy:
  title: Berth on AWS
  container-backend: ecs
  authentication: simple
  admin-users: [admin]
  users:
    - name: admin
      password: ${BERTH_ADMIN_PASSWORD}
  specs:
    - id: hello
      display-name: Hello
      description: A Fargate task of your own, started when you open it.
      container-image: public.ecr.aws/docker/library/node:24-slim
      container-cpu-request: 256
      container-memory-request: 512
      container-cmd:
        - node
        - -e
        - |
          const started = new Date().toUTCString();
          const user = process.env.SHINYPROXY_USERNAME.replace(/[<&]/g, (sign) => "&#" + sign.charCodeAt(0) + ";");
          let visits = 0;
          require("node:http").createServer((request, response) => {
            if (request.headers["sec-fetch-dest"] === "iframe" || request.headers.accept?.includes("html")) visits++;
            response.setHeader("content-type", "text/html; charset=utf-8");
            response.end([
              "<!doctype html><html lang=en><title>Hello</title>",
              "<body style='font: 1.1rem/1.5 system-ui; max-width: 36rem; margin: 4rem auto; padding: 0 1rem'>",
              "<h1>Hello, " + user + "</h1>",
              "<p>This task is yours alone. It started on " + started + ", and stops a few minutes after you leave.",
              "<p>Pages that it has served: " + visits,
            ].join(""));
          }).listen(3838);
          process.on("SIGTERM", () => process.exit());
