SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#swagger-ui",
  deepLinking: true,
  defaultModelsExpandDepth: 0,
  // By default the page sends the document to a validator on the internet.
  validatorUrl: null,
});
