mod_histogram_ui <- function(id) {
  ns <- NS(id)
  sidebarLayout(
    sidebarPanel(numericInput(ns("bins"), "Bins", value = 20, min = 1, max = 50)),
    mainPanel(plotOutput(ns("plot")))
  )
}

mod_histogram_server <- function(id, minutes) {
  moduleServer(id, function(input, output, session) {
    bins <- reactive({
      validate(need(input$bins %in% 1:50, "Choose from 1 to 50 bins."))
      input$bins
    })
    output$plot <- renderPlot(
      graphics::hist(
        minutes,
        breaks = seq(min(minutes), max(minutes), length.out = bins() + 1),
        col = "#2a6f97", border = "white", main = NULL, xlab = "Minutes between eruptions"
      ),
      alt = reactive(paste("A histogram with", bins(), "bins"))
    )
  })
}
