#!/usr/bin/env node
import { program } from "commander";

await program.name("berth").description("Gives each signed-in user their own container of a web app.").parseAsync();
