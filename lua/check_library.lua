-- Does nothing. A process calls it when it connects, to learn whether the server can load and call functions.

redis.register_function({
  function_name = LIBRARY .. '_check_library',
  flags = call.READS,
  callback = function()
    return 1
  end,
})
