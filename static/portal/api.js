"use strict";

const reference = document.getElementById("reference");
SwaggerUIBundle({
  domNode: reference,
  url: reference.dataset.url,
  deepLinking: true,
  defaultModelsExpandDepth: -1,
  validatorUrl: null,
});
