// With a validatorUrl, Swagger UI would send this service's address to another host.
SwaggerUIBundle({
  url: "openapi.yaml",
  dom_id: "#browser",
  validatorUrl: null,
  tryItOutEnabled: true,
});
