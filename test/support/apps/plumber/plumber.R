#* @post /checksum
#* @parser octet
#* @serializer unboxedJSON
function(req) {
  list(user = req$HTTP_X_SP_USERID, sha256 = digest::digest(req$bodyRaw, algo = "sha256", serialize = FALSE))
}
