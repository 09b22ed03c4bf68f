import com.fasterxml.jackson.databind.ObjectMapper;
import java.nio.file.*;
import java.util.*;
import org.springframework.mock.web.*;
import org.springframework.security.authentication.UsernamePasswordAuthenticationToken;
import org.springframework.security.core.authority.AuthorityUtils;
import org.springframework.security.core.context.SecurityContextHolder;
import org.springframework.security.core.userdetails.User;
import org.springframework.security.web.access.expression.DefaultWebSecurityExpressionHandler;
import org.springframework.security.web.csrf.*;
import org.springframework.security.web.servlet.support.csrf.CsrfRequestDataValueProcessor;
import org.springframework.web.context.WebApplicationContext;
import org.springframework.web.context.support.StaticWebApplicationContext;
import org.springframework.web.servlet.DispatcherServlet;
import org.thymeleaf.extras.springsecurity6.dialect.SpringSecurityDialect;
import org.thymeleaf.spring6.SpringTemplateEngine;
import org.thymeleaf.spring6.view.ThymeleafViewResolver;
import org.thymeleaf.templateresolver.FileTemplateResolver;

/** Renders with the real Thymeleaf, as a view of Spring MVC, in the empty folder that it is given. Reads JSON, and writes each page, or null if it fails. */
public class Reference {
  public static class App {
    private final Map<?, ?> fields;

    App(Map<?, ?> fields) { this.fields = fields; }
    public Object getId() { return fields.get("id"); }
    public Object getDisplayName() { return fields.get("displayName"); }
    public Object getTags() { return fields.get("tags"); }
  }

  public static class Greeter {
    public String greet(String name) { return "Hello, " + name; }
  }

  @SuppressWarnings("unchecked")
  public static void main(String[] args) throws Exception {
    var json = new ObjectMapper();
    Map<String, Object> input = json.readValue(System.in, Map.class);
    var folder = Path.of(args[0]);
    for (var source : ((Map<String, String>) input.get("fragments")).entrySet()) {
      var file = folder.resolve(source.getKey() + (source.getKey().endsWith(".properties") ? "" : ".html"));
      Files.createDirectories(file.getParent());
      Files.writeString(file, source.getValue());
    }
    var variables = (Map<String, Object>) input.get("variables");
    variables.put("apps", ((List<Map<?, ?>>) variables.get("apps")).stream().map(App::new).toList());

    var servlet = new MockServletContext();
    var spring = new StaticWebApplicationContext();
    spring.setServletContext(servlet);
    spring.registerSingleton("requestDataValueProcessor", CsrfRequestDataValueProcessor.class);
    spring.registerSingleton("expressionHandler", DefaultWebSecurityExpressionHandler.class);
    spring.registerSingleton("greeter", Greeter.class);
    spring.refresh();
    servlet.setAttribute(WebApplicationContext.ROOT_WEB_APPLICATION_CONTEXT_ATTRIBUTE, spring);
    var roles = AuthorityUtils.createAuthorityList("ROLE_ADMINS", "ROLE_STAFF");
    SecurityContextHolder.getContext().setAuthentication(new UsernamePasswordAuthenticationToken(new User("ada<", "", roles), "", roles));

    var engine = new SpringTemplateEngine();
    engine.addDialect(new SpringSecurityDialect());
    var files = new FileTemplateResolver();
    files.setPrefix(folder + "/");
    files.setSuffix(".html");
    files.setCharacterEncoding("UTF-8");
    files.setCheckExistence(true);
    engine.setTemplateResolver(files);
    var views = new ThymeleafViewResolver();
    views.setTemplateEngine(engine);
    views.setApplicationContext(spring);
    views.setCharacterEncoding("UTF-8");

    var pages = new ArrayList<String>();
    for (var template : (List<String>) input.get("templates")) {
      Files.writeString(folder.resolve("page.html"), template);
      engine.clearTemplateCache();
      var request = new MockHttpServletRequest(servlet, "GET", "/portal/");
      request.setContextPath("/portal");
      request.setAttribute(DispatcherServlet.WEB_APPLICATION_CONTEXT_ATTRIBUTE, spring);
      request.setAttribute(CsrfToken.class.getName(), new DefaultCsrfToken("X-CSRF-TOKEN", "_csrf", "token"));
      var response = new MockHttpServletResponse();
      try {
        views.resolveViewName("page", Locale.ENGLISH).render(variables, request, response);
        pages.add(response.getContentAsString());
      } catch (Exception | StackOverflowError error) {
        System.err.println(error);
        pages.add(null);
      }
    }
    json.writeValue(System.out, pages);
  }
}
