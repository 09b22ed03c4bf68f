library(shiny)

ui <- function(request) {
  fluidPage(
    p(paste("Running for", Sys.getenv("SHINYPROXY_USERNAME")), a("About", href = "about.html"), bookmarkButton()),
    textInput("name", "Name"),
    textOutput("greeting"),
    fileInput("data", "Data"),
    textOutput("received"),
    downloadButton("copy", "Download copy"),
    textAreaInput("notes", "Notes"),
    actionButton("save", "Save"),
    numericInput("rows", "Rows", 30),
    downloadButton("result", "Download result"),
    DT::DTOutput("table")
  )
}

server <- function(input, output, session) {
  # Everything else, the table's many inputs among it, would make a bookmark too long.
  observe(setBookmarkExclude(setdiff(names(input), c("name", "rows"))))

  output$greeting <- renderText(paste0("Hello, ", input$name))
  output$received <- renderText({
    file.copy(req(input$data)$datapath, "upload.bin", overwrite = TRUE)
    paste("Received", digest::digest(file = "upload.bin", algo = "sha256"))
  })
  output$copy <- downloadHandler("copy.bin", function(file) file.copy("upload.bin", file))
  observeEvent(input$save, writeBin(charToRaw(input$notes), "notes.txt"))

  squares <- reactive({
    n <- seq_len(req(input$rows))
    data.frame(label = paste0(input$name, "#", n), square = n^2)
  })
  output$table <- DT::renderDT(squares(), server = TRUE)
  output$result <- downloadHandler("result.csv", function(file) {
    write.csv(squares(), file, row.names = FALSE, quote = FALSE)
  })
}

shinyApp(ui, server, enableBookmarking = "url")
