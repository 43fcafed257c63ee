<script>
import { enhance } from "$app/forms";

let { data } = $props();
</script>

<p id="post">{data.text}</p>
<form method="POST" action="?/save" use:enhance><input name="title" /><button type="submit">Save</button></form>
<a id="away" href="/plain?back={data.id}">Away</a>
