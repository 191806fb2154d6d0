asyncapi: 3.0.0
info:
  title: Sluice bus
  version: "1"
  description: |
    The NATS subjects that Sluice uses. Operations are from Sluice's side.
    Delivery is at least once. Intents do not enter here: they are committed to Postgres, with
    trading.submit_intent or an SDK, and the bus only carries a notice of each.
defaultContentType: application/json

channels:
  intents:
    address: intents.executor
    description: Stream INTENTS, durable executor-default.
    messages:
      notice: { $ref: "#/components/messages/IntentNotice" }
  accountIntents:
    address: intents.executor.{account}
    description: The same for any account but default. Durable executor-intents-{account}.
    parameters:
      account: { $ref: "#/components/parameters/account" }
    messages:
      notice: { $ref: "#/components/messages/IntentNotice" }
  cancels:
    address: cancels.executor
    description: Notices of cancels, which pass any backlog. Stream INTENTS, durable executor-cancels.
    messages:
      notice: { $ref: "#/components/messages/IntentNotice" }
  accountCancels:
    address: cancels.executor.{account}
    description: The same for any account but default. Durable executor-cancels-{account}.
    parameters:
      account: { $ref: "#/components/parameters/account" }
    messages:
      notice: { $ref: "#/components/messages/IntentNotice" }
  risk:
    address: risk.commands
    description: Stream RISK, durable executor-risk. A bot's credentials cannot publish here.
    messages:
      command: { $ref: "#/components/messages/RiskCommand" }
  orders:
    address: trading.orders.{bot_id}
    description: |
      Stream TRADING. A bot reads this and its fills on one durable, bot-{bot_id}, with the filter
      trading.*.{bot_id} and the inbox prefix _INBOX_{bot_id}.
    parameters:
      bot_id: { $ref: "#/components/parameters/bot_id" }
    messages:
      event: { $ref: "#/components/messages/OrderEvent" }
  fills:
    address: trading.fills.{bot_id}
    description: Stream TRADING, in order with the bot's order events.
    parameters:
      bot_id: { $ref: "#/components/parameters/bot_id" }
    messages:
      fill: { $ref: "#/components/messages/Fill" }
  nudge:
    address: outbox.nudge
    description: Core NATS, in no stream. Publish after committing an intent, or the relay finds it at its next poll.
    messages:
      nudge: { $ref: "#/components/messages/Nudge" }

operations:
  takeIntents: { action: receive, channel: { $ref: "#/channels/intents" } }
  takeAccountIntents: { action: receive, channel: { $ref: "#/channels/accountIntents" } }
  takeCancels: { action: receive, channel: { $ref: "#/channels/cancels" } }
  takeAccountCancels: { action: receive, channel: { $ref: "#/channels/accountCancels" } }
  takeRiskCommands: { action: receive, channel: { $ref: "#/channels/risk" } }
  takeNudges: { action: receive, channel: { $ref: "#/channels/nudge" } }
  reportOrders: { action: send, channel: { $ref: "#/channels/orders" } }
  reportFills: { action: send, channel: { $ref: "#/channels/fills" } }

components:
  parameters:
    account: { description: A venue account's name. }
    bot_id: { description: A strategy's name. }
  messages:
    IntentNotice:
      payload: { $ref: intent-notice.schema.json }
    RiskCommand:
      payload: { $ref: risk-command.schema.json }
    OrderEvent:
      payload: { $ref: order-event.schema.json }
    Fill:
      payload: { $ref: fill.schema.json }
    Nudge:
      description: The account's name as plain text, which wakes its executor too, or nothing.
