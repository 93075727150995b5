// Requests go to the address that served this page, which need not be the gateway's public_url.
const gateway = new URL("..", location.href);

fetch(new URL("openapi.json", gateway))
  .then((reply) => reply.json())
  .then((spec) =>
    SwaggerUIBundle({
      spec: { ...spec, servers: [{ url: gateway.href.replace(/\/$/, "") }] },
      dom_id: "#reference",
      deepLinking: true,
      validatorUrl: null,
    }),
  );
