/** Where Berth departs from Thymeleaf on purpose: by name, each template with our page, or null if we refuse it. */
export const differences: Record<string, Record<string, string | null>> = {
  "null is false as a condition within ${…}": {
    "[[${nothing ? 'a' : 'b'}]] [[${!nothing}]] [[${nothing and yes}]]": "b true false",
  },
  "a map's missing key is null": { "a[[${map.nothing}]]": "a" },
  "a template's name may be relative": {
    '<p th:replace="../fragments/bar :: marked"></p>': "<u>u</u>",
  },
  "an empty attribute is null, and empty brackets are text": {
    '<p th:text="" th:title="" th:href="">x</p><p th:if="">y</p>': '<p href=""></p>',
    "<script>a = [[]];</script>": "<script>a = [[]];</script>",
  },
  "expressions whose meaning is plain are accepted": {
    "[[${no} ? 'a' : ${yes} ? 'b' : 'c']]": "b",
    "[[${nothing} ?: ${nothing} ?: 'c']]": "c",
    "[[${title} + true]]": "My Portaltrue",
    "[[${'}'}]]": "}",
    "[[@{/a()}]]": "/portal/a",
    '<p th:replace="~{fragments/bar :: marked()}"></p>': "<u>u</u>",
    '<b th:with="f=~{fragments/bar :: pair}"><i th:replace="${f}(1, 2)"></i></b>': "<b><p>1/2</p></b>",
    "<p sec:authorize=\"hasRole('__${'STAFF'}__')\">x</p>": "<p>x</p>",
  },
  "a repeated attribute and a stray quote are accepted": {
    '<p th:text="a" th:text="b">x</p>': "<p>b</p>",
    '<a title="a"" th:id="b">x</a>': '<a title="a"" id="b">x</a>',
  },
  "a fragment in th:utext is rendered": { '<p th:utext="~{whole}">x</p>': "<p><em>3</em>\n</p>" },
  "a value that needs quotes gets them": { '<p title=old th:title="${title}">x</p>': '<p title="My Portal">x</p>' },
  "<! is escaped in a script": {
    '<script th:inline="javascript">f([[${hider}]]);</script>': '<script>f("\\u003C!--<script>");</script>',
  },
  "the Layout Dialect's attributes are reported, not ignored": {
    '<html layout:decorate="~{layout}"></html>': null,
  },
};
