// SPDX-License-Identifier: GPL-2.0
#include "contact/requests.h"

#include "base/memory.h"

json_t *ask_peers(const struct config *config)
{
	if (config->peering.peer_count)
		return contact_ask(&config->status, json_pack("{ss}", "ask", "peers"));
	return must(json_pack("{sn sn si sb s[] s[]}", "listen", "listen_error",
			      "handshakes_failed", 0, "leader", false, "peers", "services"));
}

json_t *ask_forget(const struct config *config, const struct endpoint *member)
{
	return contact_ask(&config->status,
			   json_pack("{ss ss}", "ask", "forget", "member",
				     format_endpoint(&member->address, member->port).s));
}

json_t *ask_ready(const struct config *config)
{
	return contact_ask(&config->status, json_pack("{ss}", "ask", "ready"));
}

json_t *ask_backend(const struct config *config, const struct service *service,
		    const struct backend *identity)
{
	return contact_ask(&config->status,
			   json_pack("{ss ss ss}", "ask", "backend", "service", service->name,
				     "backend", format_backend(identity).s));
}

struct text format_member(const json_t *peer)
{
	const char *address = text_at(peer, "address") ?: "";
	unsigned int port = number_at(peer, "port");

	if (!port || port == DEFAULT_PEER_PORT)
		return format("%s", address);
	return strchr(address, ':') ? format("[%s]:%u", address, port) :
				      format("%s:%u", address, port);
}
